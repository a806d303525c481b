"""Small files of each kind, written as their programs write them."""

import io
import struct

import numpy as np

CSV = b"step,x\n0,1.5\n10,2.5\n20,3.5\n"
LOG = b"units lj\nrun 9\nStep Temp\n0 1.5\n9 2.5\nLoop time of 1 on 1 procs with 4 atoms\n"
XVG_HEAD = """# This file was created by:
#   :-) GROMACS - gmx energy, 2024.2 (-:
@    title "GROMACS Energies"
@    xaxis  label "Time (ps)"
@    yaxis  label "(K), (nm^3), (bar nm)"
@TYPE xy
@ s0 legend "Temperature"
@ s1 legend "Volume"
@ s2 legend "#Surf*SurfTen x"
"""
OPENMM_HEAD = '#"Time (ps)","Temperature (K)","Box Volume (nm^3)","Speed (ns/day)"\n'
PLUMED_HEAD = "#! FIELDS time d1 phi metad.bias\n#! SET min_phi -pi\n#! SET max_phi pi\n"
CP2K_HEAD = "#     Step Nr.     Time[fs]     Temp[K]     Cons Qty[a.u.]\n"
IPI_HEAD = """# column   1     --> time{picosecond} : The elapsed simulation time.
# column   2     --> temperature{kelvin} : The current temperature.
# cols.    3-4   --> atom_x(0) : The position (x,y) of a particle.
"""
AVE_TIME_HEAD = "# Time-averaged data for fix out\n# TimeStep c_a[1] c_a[2] v_b\n"
STAN_HEAD = """# stan_version_major = 2
# method = sample (Default)
#     num_warmup = 3
#     save_warmup = 0 (Default)
#     thin = 2
lp__,t,beta.1,beta.2
"""


def rows(times=(0, 2, 4), separator=" "):
    """Four columns: the time, then one with mean 300, one of 27 and one that counts the rows."""
    cells = [(time, 299.0 + row, 27.0, row + 0.5) for row, time in enumerate(times)]
    return "".join(separator.join(map(str, row)) + "\n" for row in cells)


def codes(item):
    """The codes of the notes on a table or series."""
    return [note.code for note in item.notes]


def edr_head(names=("Temperature", "Volume")):
    def string(text):
        return struct.pack(">i", len(text)) + text.encode() + bytes(-len(text) % 4)

    terms = b"".join(string(name) + string("unit") for name in names)
    return struct.pack(">3i", -55555, 5, len(names)) + terms


def edr_frame(time, terms, real="f", nsum=0, block=()):
    """A frame of version 5. ``block`` holds doubles, as free-energy output does."""
    head = struct.pack(
        f">{real}iidqiqd", -2e10, -7777777, 5, time, round(time * 500), nsum, 1, 0.002
    )
    head += struct.pack(">3i", len(terms), 0, bool(block))
    head += struct.pack(">4i", 4, 1, 2, len(block)) if block else b""
    values = [value for term in terms for value in ([term, -1, -2] if nsum else [term])]
    return head + struct.pack(f">3i{len(values)}{real}{len(block)}d", 0, 0, 0, *values, *block)


def edr(times=(0, 2, 4), real="f"):
    frames = (
        edr_frame(time, [299 + n, 27], real, nsum=10 * bool(n)) for n, time in enumerate(times)
    )
    return edr_head() + b"".join(frames)


def saved(save, *array, **arrays):
    """Return the bytes that ``np.save`` or its like writes."""
    stream = io.BytesIO()
    save(stream, *array, **arrays)
    return stream.getvalue()


VELOCITIES = np.arange(24.0).reshape(3, 4, 2)


def netcdf3():
    from scipy.io import netcdf_file

    stream = io.BytesIO()
    with netcdf_file(stream, "w") as file:
        for name, size in (("frame", None), ("atom", 4), ("xy", 2)):
            file.createDimension(name, size)
        _fill(file.createVariable, setattr)
        file.flush()
        return stream.getvalue()


def netcdf4():
    import h5netcdf

    stream = io.BytesIO()
    with h5netcdf.File(stream, "w") as file:
        file.dimensions = {"frame": 3, "atom": 4, "xy": 2}
        _fill(
            lambda name, dtype, dims: file.create_variable(name, dims, dtype),
            lambda variable, key, value: variable.attrs.update({key: value}),
        )
    return stream.getvalue()


def _fill(create, annotate):
    for name, dims, values, attributes in (
        ("time", ("frame",), [0, 2, 4], {"units": "picosecond"}),
        ("v", ("frame", "atom", "xy"), VELOCITIES / 2, {"scale_factor": 2.0}),
        ("energy", ("frame",), [1, -99, 9.969209968386869e36], {"missing_value": -99.0}),
        ("mass", ("atom",), [1, 1, 1, 1], {}),
    ):
        variable = create(name, "f", dims)
        variable[:] = values
        for key, value in attributes.items():
            annotate(variable, key, value)
