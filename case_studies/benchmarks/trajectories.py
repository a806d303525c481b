"""Frames per second of read_paths, beside libraries that only read the same files.

Run as ``python case_studies/benchmarks/trajectories.py``. The times are CPU times, the best of
three, without imports.
"""

import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import ase.io
import chemfiles
import MDAnalysis
import numpy as np
from MDAnalysis.lib.formats.libmdaxdr import XTCFile

from zerofreq.trajectories import read_paths

ATOMS, EDGE = 2652, 30.0


def walk(frames: int) -> Iterator[tuple[int, np.ndarray]]:
    rng = np.random.default_rng(0)
    # In threes, as water is, for which xtc is tuned.
    centres, arms = rng.random((ATOMS // 3, 3)) * EDGE, rng.normal(0, 0.5, (ATOMS, 3))
    for number in range(frames):
        centres += rng.normal(0, 0.5, centres.shape)
        yield number, (centres.repeat(3, 0) + arms) % EDGE


def write_xtc(path: Path, frames: int, breathing: float = 0) -> None:
    with XTCFile(str(path), "w") as file:
        for number, positions in walk(frames):
            scale = 0.1 * (1 + breathing * np.sin(number))
            file.write(scale * positions, scale * EDGE * np.eye(3), number, number)


def write_text(path: Path, frames: int) -> None:
    with path.open("w") as file:
        if path.name == "XDATCAR":
            file.write(f"Ar\n1.0\n{EDGE} 0 0\n0 {EDGE} 0\n0 0 {EDGE}\nAr\n{ATOMS}\n")
        for number, positions in walk(frames):
            if path.name == "XDATCAR":
                np.savetxt(
                    file, positions / EDGE, "%.8f", header="Direct configuration= 1", comments=""
                )
            elif path.suffix == ".xyz":
                file.write(f'{ATOMS}\nLattice="{EDGE} 0 0 0 {EDGE} 0 0 0 {EDGE}" ')
                file.write("Properties=species:S:1:pos:R:3\n")
                np.savetxt(file, positions, "Ar %.8f %.8f %.8f")
            else:
                file.write(f"ITEM: TIMESTEP\n{number}\nITEM: NUMBER OF ATOMS\n{ATOMS}\n")
                file.write("ITEM: BOX BOUNDS pp pp pp\n" + f"0 {EDGE}\n" * 3)
                file.write("ITEM: ATOMS id type x y z\n")
                np.savetxt(file, np.c_[1 : ATOMS + 1, positions], "%d 1 %g %g %g")


def by_chemfiles(path: Path) -> int:
    with chemfiles.Trajectory(str(path)) as file:
        return sum(len(frame.positions) for frame in file)


def by_mdanalysis(path: Path) -> int:
    options = {"format": "LAMMPSDUMP"} if path.suffix == ".lammpstrj" else {}
    reader = MDAnalysis.coordinates.core.reader(str(path), **options)
    return sum(len(frame.positions) for frame in reader)


def by_ase(path: Path) -> int:
    return sum(len(frame) for frame in ase.io.iread(path, ":"))


def seconds(works: dict[str, Callable[[], object]]) -> dict[str, float]:
    best = dict.fromkeys(works, np.inf)
    for _ in range(3):  # in turns, so that a busy machine slows all alike
        for label, work in works.items():
            start = time.process_time()
            work()
            best[label] = min(best[label], time.process_time() - start)
    return best


def main() -> None:
    warnings.simplefilter("ignore")
    both = [by_chemfiles, by_mdanalysis]
    cases = [
        ("fixed.xtc", 2000, write_xtc, both),
        ("varying.xtc", 2000, partial(write_xtc, breathing=0.003), both),
        ("long.xtc", 20000, write_xtc, []),
        ("a.lammpstrj", 60, write_text, [*both, by_ase]),
        ("a.xyz", 60, write_text, [*both, by_ase]),
        ("XDATCAR", 60, write_text, [by_ase]),
    ]
    with tempfile.TemporaryDirectory() as folder:
        # A third of the atoms, as the oxygens of water are.
        names = MDAnalysis.Universe.empty(ATOMS)
        names.add_TopologyAttr("names", ["O", "H", "H"] * (ATOMS // 3))
        ours = partial(read_paths, topology=names, units="metal", timestep=1)
        for name, frames, write, peers in cases:
            write(path := Path(folder, name), frames)
            works = {
                "a third": partial(ours, path, select="O"),
                "all": partial(ours, path, select="all"),
            }
            works |= {peer.__name__[3:]: partial(peer, path) for peer in peers}
            rates = [f"{label} {frames / took:,.0f}" for label, took in seconds(works).items()]
            print(f"{name}, {frames} frames: {', '.join(rates)}", flush=True)


if __name__ == "__main__":
    main()
