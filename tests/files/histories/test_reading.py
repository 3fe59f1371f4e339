import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

from jfatigue.core.errors import FatigueWarning, InputError
from jfatigue.files.histories import read_history, read_history_array, read_signals
from tests.conftest import shared

PAIR = np.random.default_rng(0).normal(0, 100, (12_000, 2)).round(2)
TENSOR = np.zeros((len(PAIR), 6))
TENSOR[:, [0, 3]] = PAIR


@pytest.fixture
def write(tmp_path):
    def write(text, codec="utf-8"):
        (tmp_path / "h.csv").write_bytes(text.encode(codec))
        return tmp_path / "h.csv"

    return write


def lines(separator=",", count=None):
    return [f"{i}{separator}{a}{separator}{b}" for i, (a, b) in enumerate(PAIR[:count])]


@pytest.mark.parametrize("count", [20, None], ids=["short", "streamed"])
@pytest.mark.parametrize(
    "header, separator, mark, codec, end",
    [
        ("time,S11 (MPa),S12 (MPa)", ",", ".", "utf-8-sig", "\n"),
        ("Rig 2\n\nZeit;σ;τ\ns;MPa;MPa", ";", ",", "utf-16", "\r\n"),
        ("# t [s] sigma_xx [N/mm²] tau_xy [N/mm²]", " ", ".", "cp1252", "\r"),
    ],
)
def test_text_with_headings(write, count, header, separator, mark, codec, end):
    text = "\n".join([header, *lines(separator, count), "", ""]).replace(".", mark)
    stress, unit = read_history_array(write(text.replace("\n", end), codec))
    assert_allclose(stress, TENSOR[:count], rtol=1e-14)
    assert unit == "MPa"


@pytest.mark.parametrize("bad", ["9000,,1", "9000,nan,1", "9000,x,1", "9000,1", "9000,1,2,3,4"])
def test_a_bad_line_far_down_is_named(write, bad):
    rows = ["time,xx,xy", *lines()]
    rows[9001] = bad
    with pytest.raises(InputError, match="line 9002"):
        read_history_array(write("\n".join(rows)))


def test_components_follow_their_names_not_their_order(write):
    stress, _ = read_history_array(write("S11,S22,S33,S12,S13,S23\n1,2,3,4,6,5\n0,0,0,0,0,0\n"))
    assert stress[0].tolist() == [1, 2, 3, 4, 5, 6]


def test_one_column_is_uniaxial(write):
    assert read_history_array(write("1.5\n-2\n3\n"))[0].tolist() == [1.5, -2, 3]
    assert read_history_array(write("t;Channel A\n0;1,5\n1;-2\n"))[0].tolist() == [1.5, -2]


def test_a_column_that_is_not_used_is_mentioned(write):
    with pytest.warns(FatigueWarning, match="Temperature"):
        assert read_history_array(write("xx,Temperature\n1,20\n2,20\n"))[0].tolist() == [1, 2]


@pytest.mark.parametrize(
    "text, message",
    [
        ("1,2\n3,4\n", "--components"),
        ("xx,stress B\n1,2\n3,4\n", "--components"),
        ("xy,yx\n1,2\n3,4\n", "both xy"),
        ("time,xx\n0,1\n2,2\n1,3\n", "falls from 2 to 1"),
        ("time,Force (kN)\n0,1\n1,2\n", "not a stress unit"),
        ("xx\n1\n", "two instants"),
    ],
)
def test_what_is_not_assumed(write, text, message):
    with pytest.raises(InputError, match=message):
        read_history_array(write(text))


def save_hdf5(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values.T).attrs["MATLAB_class"] = np.bytes_("double")


@pytest.mark.parametrize(
    "name, save",
    [("h.npz", lambda p, a: np.savez(p, **a)), ("h.mat", savemat), ("h73.mat", save_hdf5)],
)
def test_files_of_variables(tmp_path, name, save):
    path = tmp_path / name
    save(path, {"Load": PAIR, "other": np.ones((3, 1))})
    with pytest.raises(InputError, match="'Load'.*--variable"):
        read_history_array(path)
    with pytest.raises(InputError, match="--components"):
        read_history_array(path, variable="Load")
    assert_array_equal(read_history_array(path, variable="Load", components="xx,xy")[0], TENSOR)
    assert_array_equal(read_history_array(path, variable="Load", columns=2)[0], PAIR[:, 1])
    assert_array_equal(read_signals(path, variable="Load"), PAIR)


@pytest.mark.parametrize(
    "values, message",
    [
        (np.array([{}, {}]), "array of numbers"),
        (np.array([1j, 2]), "real numbers"),
        (np.array([1, np.nan]), "row 2"),
        (np.ones((4, 6)), "--components"),
    ],
)
def test_arrays_that_are_refused(tmp_path, values, message):
    np.save(tmp_path / "h.npy", values)
    with pytest.raises(InputError, match=message):
        read_history_array(tmp_path / "h.npy")


def test_signals_leave_out_time(write):
    path = write("time,Fx (kN),Mz\n0,1,2\n1,-3,4\n")
    assert read_signals(path).tolist() == [[1, 2], [-3, 4]]
    assert read_signals(path, columns=["Mz", "Fx"]).tolist() == [[2, 1], [4, -3]]
    with pytest.raises(InputError, match="only rises"):
        read_signals(write("\n".join(lines(count=20))))


def test_read_history_scales_into_a_load(write):
    import jax

    from jfatigue.mechanics.loads.load import Load

    load = read_history(write("xx\n100\n-50\n"), scale=2)
    jax.tree.map(assert_array_equal, load, Load.history(np.array([200.0, -100.0])))


@pytest.mark.parametrize("name", ["FALLS450+35.mat", "Proportional_Felix_350kline.mat"])
def test_public_histories(name):
    stress, _ = read_history_array(shared(f"histories/{name}"), components=("xx", "xy"))
    assert_array_equal(stress[:, [0, 3]], loadmat(shared(f"histories/{name}"))["Load"])
    assert not stress[:, [1, 2, 4, 5]].any()
