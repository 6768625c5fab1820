"""What each tool writes by default is read exactly, or refused with the line that mends it."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

import hapc
from orchestration.channels import workbooks
from orchestration.channels.formats import given_channels
from orchestration.channels.tables import to_columns

SAVED = Path(__file__).parent / "saved"
random = np.random.default_rng(1)
GAINS = {
    "pt_rx": random.random(5).round(4),
    "pt_su": random.random((5, 3)).round(4),
    "su_rx": random.random((5, 3)).round(4),
    "su_su": random.random((5, 3, 3)).round(4) * (1 - np.eye(3)),
}
GIVEN = given_channels(GAINS)
FRAME = pd.DataFrame(to_columns(GIVEN.channels))
WITH_MEANS = pd.concat([FRAME.rename(index=str), FRAME.agg(["mean", "std"])])
LONG = pd.DataFrame(
    {
        "pt_rx": GAINS["pt_rx"].repeat(3),
        "pt_su": GAINS["pt_su"].ravel(),
        "su_rx": GAINS["su_rx"].ravel(),
        **{f"su_su_{su}": GAINS["su_su"][:, :, su].ravel() for su in range(3)},
    },
    pd.MultiIndex.from_product([range(5), range(3)], names=["draw", "su"]),
)
LISTS = pd.DataFrame({name: values.tolist() for name, values in GAINS.items()})


def hdf5(path, arrays, **options):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, **options)


def appended(path):
    FRAME[:2].to_csv(path)
    FRAME[2:].iloc[:, ::-1].to_csv(path, mode="a")


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, startrow=2, startcol=1)


def savetxt(path, between_names, **options):
    np.savetxt(path, FRAME, header=between_names.join(FRAME), footer="end", **options)


def markdown(path):
    lines = FRAME.to_csv(sep="|").splitlines()
    Path(path).write_text("".join(f"|{line}|\n" for line in [lines[0], ":---|---:", *lines[1:]]))


REVERSED = {name: np.atleast_2d(values).T for name, values in GAINS.items()}
AS_PYTHON = GAINS | {"axes_reversed": [0]}
READ = {
    "a.csv": FRAME.to_csv,
    "a.csv.gz": FRAME.to_csv,
    "appended.csv": appended,
    "means.csv": WITH_MEANS.to_csv,
    "long.csv": LONG.to_csv,
    "printed.txt": FRAME.to_string,
    "printed-plain.txt": lambda path: FRAME.to_string(path, index=False),
    "printed-means.txt": WITH_MEANS.to_string,
    "a.md": markdown,
    "a.xlsx": FRAME.to_excel,
    "means.xlsx": WITH_MEANS.to_excel,
    "long.xlsx": lambda path: LONG.reset_index().to_excel(path),
    "sheets.xlsx": lambda path: workbook(path, notes=pd.DataFrame(["pt_rx is new"]), gains=FRAME),
    "a.parquet": FRAME.to_parquet,
    "means.parquet": WITH_MEANS.to_parquet,
    "long.parquet": LONG.to_parquet,
    "lists.parquet": LISTS.to_parquet,
    "flat.parquet": LISTS.assign(su_su=list(GAINS["su_su"].reshape(5, 9))).to_parquet,
    "a.feather": FRAME.to_feather,
    "numpy.txt": lambda path: savetxt(path, " "),
    "numpy-commas.csv": lambda path: savetxt(path, " ", delimiter=","),
    "numpy-wide.csv": lambda path: savetxt(path, " ", delimiter=", "),
    "numpy-spaces.txt": lambda path: savetxt(path, ","),
    "packed.npz": lambda path: np.savez_compressed(path, **GAINS),
    "records.npy": lambda path: np.save(path, FRAME.to_records()),
    "a.h5": lambda path: hdf5(path, AS_PYTHON),
    "h5py.mat": lambda path: hdf5(path, AS_PYTHON),
    "last.h5": lambda path: hdf5(path, {k: np.moveaxis(v, 0, -1) for k, v in AS_PYTHON.items()}),
    "group.hdf5": lambda path: hdf5(path, {f"run/{k}": v for k, v in AS_PYTHON.items()}),
    "records.h5": lambda path: hdf5(path, {"table": FRAME.to_records()}),
    "stated.h5": lambda path: hdf5(path, REVERSED | {"axes_reversed": [1]}, track_times=True),
}
REFUSED = {
    "bare.txt": (lambda path: np.savetxt(path, FRAME), "give savetxt header="),
    "bare.npz": (lambda path: np.savez(path, *GAINS.values()), r"np.savez\(file, pt_rx="),
    "bare.npy": (lambda path: np.save(path, FRAME.to_numpy()), r"np.savez\(file, pt_rx="),
    "dict.npy": (lambda path: np.save(path, GAINS), "never loaded"),
    "a.pkl": (FRAME.to_pickle, "never opened"),
    "a.json": (FRAME.to_json, "df.to_csv"),
    "lists.csv": (LISTS.to_csv, "df.to_parquet"),
    "cut.txt": (lambda path: FRAME.to_string(path, max_rows=2), "left rows or columns out"),
    "merged.xlsx": (LONG.to_excel, "draw is empty in line 3"),
    "two.xlsx": (lambda path: workbook(path, a=FRAME, b=FRAME), "'a', 'b' all hold gains"),
    "struct.mat": (lambda path: savemat(path, {"ch": GAINS}), "'-struct', 'ch'"),
    "unknown.h5": (lambda path: hdf5(path, REVERSED, track_times=True), "axes_reversed"),
    "from-r.h5": (lambda path: hdf5(path, REVERSED), "axes_reversed: 1 if MATLAB, R"),
    "in-chunks.h5": (lambda path: hdf5(path, GAINS, compression=6), "axes_reversed"),
    "unknown.mat": (lambda path: hdf5(path, REVERSED), "axes_reversed"),
    "two.h5": (lambda path: hdf5(path, {"a/pt_rx": 1, "b/pt_rx": 1}), "/a and /b both hold"),
}


@pytest.mark.parametrize("name", READ)
def test_read_exactly(name):
    READ[name](name)
    given = given_channels(name)
    assert given.digest == GIVEN.digest and "Warning" not in given.description


@pytest.mark.parametrize("name", REFUSED)
def test_refused_with_the_cure(name):
    write, cure = REFUSED[name]
    write(name)
    with pytest.raises(hapc.InputError, match=cure):
        given_channels(name)


@pytest.mark.parametrize("frame", [FRAME, WITH_MEANS, LONG, LISTS])
def test_a_data_frame(frame):
    assert given_channels(frame).digest == GIVEN.digest


def test_complex_values_as_each_tool_writes_them():
    frame = FRAME * (1 - 2j)
    frame.to_csv("pandas.csv")
    np.savetxt("numpy.txt", frame, header=" ".join(frame))
    hdf5("a.h5", {name: values * (1 - 2j) for name, values in GAINS.items()})
    for name in ("pandas.csv", "numpy.txt", "a.h5"):
        np.testing.assert_allclose(given_channels(name).channels.su_su, 5 * GAINS["su_su"] ** 2)


def test_a_formula_that_was_never_computed_is_no_zero():
    book = openpyxl.Workbook()
    for row in (["pt_rx", "pt_su", "su_rx"], [1, 2, 3], [1, "=B2*2", 3]):
        book.active.append(row)
    book.save("a.xlsx")
    with pytest.raises(hapc.InputError, match=r"pt_su in row 2 \(line 3.*missing"):
        given_channels("a.xlsx")


@pytest.mark.parametrize("name", ["octave_default", "octave_hdf5", "h5py_renamed", "diag_db"])
def test_saved_files(name):
    given = given_channels(SAVED / f"{name}.mat")
    assert given.channels.su_rx == pytest.approx(np.full((3, 2), 1e-6))
    coupling = {"h5py_renamed": [0, 0.5, 0.1, 0], "diag_db": [0, 10**-0.5, 10**-0.5, 0]}
    assert given.channels.su_su[2].ravel() == pytest.approx(coupling.get(name, [0] * 4))
    assert ("diagonal" in given.description) == (name == "diag_db")


@pytest.mark.needs("octave-cli")
def test_what_octave_saves():
    savemat("in.mat", GAINS)
    script = """load in.mat; pt_su = single(pt_su); su_rx = su_rx * (1 - 2i);
        old.pt_rx = 7; old.more = {1, struct('su_rx', 2)}; note = 'first run';
        save -v7 v7.mat; save text.mat; save text.txt; save -hdf5 hdf5.mat; save -v6 v6.mat;
        save -z packed.mat; save -binary binary.mat; save -ascii ascii.mat pt_su;
        save struct.mat old; csvwrite('bare.csv', pt_su);"""
    subprocess.run(["octave-cli", "-q", "--no-history", "--eval", script], check=True)
    expected = given_channels("v7.mat")
    assert (expected.channels.su_su == GAINS["su_su"]).all()
    for name in ("text.mat", "text.txt", "hdf5.mat", "v6.mat", "packed.mat"):
        assert given_channels(name).digest == expected.digest, name
    for name in ("binary.mat", "ascii.mat", "struct.mat", "bare.csv"):
        with pytest.raises(hapc.InputError, match="-v7"):
            given_channels(name)
    Path("cut.mat").write_text(Path("text.mat").read_text()[:-200])
    with pytest.raises(hapc.InputError, match="cut short"):
        given_channels("cut.mat")


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_running_out_of_memory_is_not_called_damage():
    ones = np.ones((60_000, 16))
    np.savez_compressed("big.npz", pt_rx=ones[:, 0], pt_su=ones, su_rx=ones)
    code = """
import resource, psutil, hapc, orchestration.channels.array_files
from orchestration.channels.formats import given_channels
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 60 * 2**20, -1))
try:
    given_channels("big.npz")
except hapc.HapcError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "not enough memory to read big.npz" in done.stdout, done.stderr


def sheet_with(*formulas):
    """As a spreadsheet saves it, with each formula's value, which is 7 here."""
    book = openpyxl.Workbook()
    for row in [["pt_rx", "pt_su", "su_rx"], [2, 2, 3], [1, 5, 3], [4, 4, 9], *formulas]:
        book.active.append(row)
    book.save("draft.xlsx")
    repack("draft.xlsx", lambda xml: re.sub(rb"<v ?/>|<v></v>", b"<v>7</v>", xml))
    return given_channels("a.xlsx")


def repack(name, change):
    with zipfile.ZipFile(name) as old, zipfile.ZipFile("a.xlsx", "w", zipfile.ZIP_DEFLATED) as new:
        for each in old.namelist():
            new.writestr(each, change(old.read(each)) if "sheet1" in each else old.read(each))


@pytest.mark.parametrize(
    "formulas",
    [
        ["=AVERAGE({0}2:{0}4)", "=STDEV({0}$2:{0}$4)"],
        ["=({0}2+{0}3+{0}4)/3", "=10*LOG10({0}5)"],
        ["=SUBTOTAL(101,Table1[pt_rx])", "=MAX(A2:C4)"],
    ],
)
def test_formulas_over_the_rows_above_are_no_draws(formulas):
    given = sheet_with(*([each.format(column) for column in "ABC"] for each in formulas))
    assert given.channels.pt_rx.tolist() == [2, 1, 4]
    assert "2 rows of formulas over other rows (lines 5, 6)" in given.description


def test_other_formulas_are_draws():
    given = sheet_with(["=A4+3", "=A5/SUM(A2:A4)", "=INDEX(raw!C1:C9,5)", "note", "=SUM(E1:E4)"])
    assert given.channels.pt_su[:, 0].tolist() == [2, 5, 4, 7]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (b" " * 20_000_000, "unpacks to 20 MB"),
        (b"".join(b'<row r="%d" s="0"/>' % n for n in range(9, 2000)), "formatted but empty"),
        (b"".join(b'<row r="%d"><c r="XFD%d"/></row>' % (n, n) for n in range(9, 99)), "too many"),
    ],
    ids=["padded", "blank rows", "wide rows"],
)
def test_a_workbook_that_is_mostly_nothing_is_refused(rows, message, monkeypatch):
    monkeypatch.setattr(workbooks, "_SPARE_ROWS", 1000)
    FRAME.to_excel("draft.xlsx")
    repack("draft.xlsx", lambda xml: xml.replace(b"</sheetData>", rows + b"</sheetData>"))
    with pytest.raises(hapc.InputError, match=message):
        given_channels("a.xlsx")


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_hdf5_needs_no_order_where_both_give_the_same_channels(turn):
    gains = GAINS | {"su_su": GAINS["su_su"] + GAINS["su_su"].swapaxes(1, 2)}
    hdf5("a.h5", {name: turn(values) for name, values in gains.items()})
    assert given_channels("a.h5").digest == given_channels(gains).digest


def test_a_plain_file_of_h5py_is_still_read_but_with_a_warning():
    hdf5("a.h5", GAINS)
    given = given_channels("a.h5")
    assert given.digest == GIVEN.digest and "Warning: the file is read as" in given.description


def test_the_paths_of_a_ray_trace_do_not_pass_for_draws_unremarked():
    shapes = {"pt_rx": (1, 1, 1, 1), "pt_su": (2, 1, 1, 1), "su_rx": (1, 1, 2, 1)}
    paths = {x: 1e-3 * np.exp(6j * random.random((*shape, 12, 1))) for x, shape in shapes.items()}
    said = given_channels(paths).description
    assert "su_rx (1, 1, 2, 1, 12, 1) with axis 3 as 2 SUs and axis 5 as 12 draws" in said
    assert "Warning" in said and "sum over it" in said and "subcarriers" in said
    summed = given_channels({name: each.sum(axis=4).ravel() for name, each in paths.items()})
    assert summed.channels.draws == 1 and "Warning" not in summed.description


def test_complex_numbers_as_julia_writes_them():
    header = "pt_rx,pt_su_1,su_rx_1\n"
    Path("a.csv").write_text(f"{header}0.2 - 0.1im,1.2 + 0.5im,1.0e-3 - 0.4im\n")
    links = given_channels("a.csv").channels.coefficients
    assert [each.item() for each in links] == [0.2 - 0.1j, 1.2 + 0.5j, 1e-3 - 0.4j]
    Path("a.csv").write_text(f"{header}1+2i,1+2i,1+2i\n1+2i,1+i2,1+2i\n")
    with pytest.raises(hapc.InputError, match=r"in the form 1\+2i"):
        given_channels("a.csv")
