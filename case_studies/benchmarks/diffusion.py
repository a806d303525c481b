"""Time the diffusion coefficient from positions, and set it beside kinisi's.

    python case_studies/benchmarks/diffusion.py [PYTHON_WITH_KINISI]

kinisi runs in an interpreter of its own, with ASE. Its time is that of the mean squared
displacement and the fit, without parsing. Its package holds the Li6PS5Cl trajectory.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

PS_PER_FRAME = 0.1
FIRST_LAGS = 0.3, 0.5, 1, 2, 3, 5
SIZES = (128, 128), (192, 140), (32, 1000)


def walk(atoms: int, frames: int) -> np.ndarray:
    """D = 1 per frame, with a vibration on top."""
    rng = np.random.default_rng(0)
    steps = rng.normal(0, 2**0.5, (frames, atoms, 3))
    return steps.cumsum(0) + rng.normal(0, 2, steps.shape)


def peer(task: str) -> None:
    """Runs in kinisi's interpreter. Prints D, its error and the seconds, for each first lag."""
    import kinisi
    import scipp as sc
    from ase import Atoms
    from ase.io import read
    from kinisi.analyze import DiffusionAnalyzer
    from kinisi.displacement import calculate_msd

    example = Path(kinisi.__file__).parent / "tests/inputs/example_XDATCAR.gz"
    if task == "example":
        frames, step, lags = read(example, ":", "vasp-xdatcar"), PS_PER_FRAME, FIRST_LAGS
    else:
        frames = [Atoms(f"Li{len(x)}", x + 5e3, cell=[1e4] * 3, pbc=True) for x in np.load(task)]
        step, lags = 1.0, [2]
    timing = sc.scalar(step, unit="ps"), sc.scalar(1, unit="dimensionless")
    analysis, found = DiffusionAnalyzer.from_ase(frames, "Li", *timing, progress=False), []
    for lag in lags:
        start = time.process_time()
        calculate_msd(analysis.trajectory, progress=False)
        first = sc.scalar(lag - 1e-9, unit="ps")
        analysis.diffusion(first, progress=False, random_state=np.random.RandomState(0))
        draws = 1e-4 * analysis.D.values  # from cm²/s
        found.append([lag, draws.mean(), draws.std(), time.process_time() - start])
    print(json.dumps([str(example), found]))


def ask_peer(python: str, task: str) -> Any:
    """Run ``peer``."""
    return json.loads(subprocess.check_output([python, __file__, "--peer", task]))


def timed(positions: np.ndarray) -> tuple[Any, float]:
    """Return the result, with its axes and its interval, and the best of three times."""
    import zerofreq as zf

    seconds = []
    for _ in range(3):
        start = time.process_time()
        result = zf.diffusion(positions, kind="positions", units="metal", timestep=1)
        result.interval()
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def scaling() -> None:
    for frames in 1000, 10_000, 100_000:
        print(f"64 atoms, {frames} frames: {timed(walk(64, frames))[1]:.3f} s")


def speed(python: str) -> None:
    for size in SIZES:
        result, ours = timed(positions := walk(*size))
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := f"{folder}/positions.npy", positions)
            _, [[_, value, std, theirs]] = ask_peer(python, path)
        print(
            f"{size}: {result.value:.3e} ± {result.std:.1e} in {ours:.3f} s, kinisi {value:.3e} "
            f"± {std:.1e} in {theirs:.2f} s: {theirs / ours:.0f} times as long"
        )


def argyrodite(python: str) -> None:
    import zerofreq as zf
    from zerofreq.trajectories import read_paths

    example, found = ask_peer(python, "example")
    for select in "Li", ["P", "S", "Cl"]:
        result = zf.diffusion(example, select=select, timestep=PS_PER_FRAME)
        codes = [warning.code for warning in result.warnings]
        print(f"{select}: {result.value:.3g} ± {result.std:.2g} m²/s, {result.interval()}, {codes}")
    paths = read_paths(example, select="Li", timestep=PS_PER_FRAME)
    positions = paths.positions - paths.others_centre
    for lag, value, std, _ in found:
        first = round(lag / PS_PER_FRAME)
        near, far = (
            ((positions[..., n:] - positions[..., :-n]) ** 2).mean((1, 2))
            for n in (first, 2 * first)
        )
        slopes = 1e-8 * (far - near) / (2 * lag)
        print(
            f"from {lag} ps: kinisi {value:.3g} ± {std:.2g}, slope to twice that lag "
            f"{slopes.mean():.3g} ± {slopes.std(ddof=1) / len(slopes) ** 0.5:.2g}"
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--peer"]:
        peer(sys.argv[2])
    else:
        scaling()
        for python in sys.argv[1:2]:
            speed(python)
            argyrodite(python)
