"""A walk with known paths, and a writer for each format. Lengths are in Å and times in ps."""

import gzip
import warnings
from dataclasses import dataclass

import numpy as np

TILTED = np.array([[12.0, 0, 0], [3, 11, 0], [-2, 4, 13]])
APART = 0.5


@dataclass
class Walk:
    true: np.ndarray
    wrapped: np.ndarray
    images: np.ndarray
    cells: np.ndarray
    elements: list

    @property
    def flagged(self):
        """The positions as image flags unwrap them."""
        return self.wrapped + self.images @ self.cells

    def paths(self, atoms=slice(None)):
        return self.true[:, atoms].transpose(1, 2, 0)


def walk(frames=40, step=0.8, breathing=0.0, elements=("Li",) * 4 + ("O",) * 4, seed=0):
    """Simulate as a barostat does: scale the wrapped positions, move them, and wrap them."""
    rng = np.random.default_rng(seed)
    cells = TILTED * (1 + breathing * rng.standard_normal((frames, 1, 3)))
    wrapped, images = np.zeros((2, frames, len(elements), 3))
    wrapped[0] = rng.random((len(elements), 3)) @ cells[0]
    true = wrapped.copy()
    for i in range(1, frames):
        moved = wrapped[i - 1] @ np.linalg.inv(cells[i - 1]) @ cells[i]
        moved += np.reshape(step, (-1, 1)) * rng.standard_normal(moved.shape)
        crossed = np.floor(moved @ np.linalg.inv(cells[i]))
        wrapped[i], images[i] = moved - crossed @ cells[i], images[i - 1] + crossed
        true[i] = true[i - 1] + moved - wrapped[i - 1]
    return Walk(true, wrapped, images, cells, list(elements))


def rows(values):
    return [" ".join(f"{x:.8f}" for x in row) for row in values]


def save(path, lines):
    text = ("\n".join(lines) + "\n").encode()
    path.write_bytes(gzip.compress(text) if path.suffix == ".gz" else text)
    return path


def dump(path, w, columns="x y z", steps=None, stated=False, flags="pp pp pp"):
    rng, lines = np.random.default_rng(1), ["ITEM: UNITS", "metal"] * stated
    for i, cell in enumerate(w.cells):
        (x, _, _), (xy, y, _), (xz, yz, z) = cell
        shifts, step = (0, xy, xz, xy + xz), 100 * i if steps is None else steps[i]
        box = [[min(shifts), x + max(shifts), xy], [min(0, yz), y + max(0, yz), xz], [0, z, yz]]
        values = (w.flagged if "u" in columns else w.wrapped)[i]
        values = values @ np.linalg.inv(cell) if "s" in columns else values
        values = rows(np.hstack([values, w.images[i]]) if "ix" in columns else values)
        lines += ["ITEM: TIME", f"{step * APART / 100}"] * stated
        lines += ["ITEM: TIMESTEP", f"{step}", "ITEM: NUMBER OF ATOMS", f"{len(values)}"]
        lines += [f"ITEM: BOX BOUNDS xy xz yz {flags}", *rows(box)]
        lines += [f"ITEM: ATOMS id mol type element {columns}"]
        for a in rng.permutation(len(values)):
            element = w.elements[a]
            lines += [f"{a + 1} {a // 2 + 1} {1 + (element == 'O')} {element} {values[a]}"]
    return save(path, lines)


def xdatcar(path, w, title="a title"):
    kinds, lines = list(dict.fromkeys(w.elements)), []
    for i, cell in enumerate(w.cells):
        if i == 0 or (cell != w.cells[0]).any():
            counts = " ".join(str(w.elements.count(kind)) for kind in kinds)
            lines += [title, "2.0", *rows(cell / 2), " ".join(kinds), counts]
        lines += [f"Direct configuration= {i + 1}", *rows(w.wrapped[i] @ np.linalg.inv(cell))]
    return save(path, lines)


def images(w, positions=None):
    from ase import Atoms

    pairs = zip(w.wrapped if positions is None else positions, w.cells, strict=True)
    return [Atoms(w.elements, x, cell=cell, pbc=True) for x, cell in pairs]


def by_ase(path, w):
    import ase.io

    ase.io.write(path, images(w))
    return path


def universe(w, **options):
    from MDAnalysis import Universe
    from MDAnalysis.coordinates.memory import MemoryReader
    from MDAnalysis.lib.mdamath import triclinic_box

    count = len(w.elements)
    u = Universe.empty(count, count // 2, atom_resindex=np.arange(count) // 2)
    u.add_TopologyAttr("names", w.elements)
    u.add_TopologyAttr("resnames", [f"R{element}" for element in w.elements[::2]])
    u.add_TopologyAttr("resids", 1 + np.arange(count // 2))
    u.add_TopologyAttr("masses", np.resize([1.0, 3.0], count))
    boxes = np.array([triclinic_box(*cell) for cell in w.cells])
    return u.load_new(w.wrapped, format=MemoryReader, dimensions=boxes, **options)


def by_mdanalysis(path, w, apart=APART):
    from MDAnalysis import Writer

    u = universe(w, dt=apart)
    options = {".dcd": {"dt": apart}, ".nc": {"format": "NCDF"}}.get(path.suffix, {})
    if path.suffix == ".h5md":
        options = {"lengthunit": "nm", "timeunit": "fs", "velocities": False, "forces": False}
    with warnings.catch_warnings(action="ignore"):
        with Writer(str(path), len(u.atoms), **options) as writer:
            for ts in u.trajectory:
                ts.data["step"] = 100 * ts.frame
                writer.write(u.atoms)
        u.trajectory.rewind()
        u.atoms.write(path.with_suffix(".gro"))
    return path
