import codecs
import re
import sys

import attrs
import numpy as np
import pytest

from fdisac import InputError, InputWarning, NspMethod, Scenario, Weights
from fdisac.dispatch import METHODS
from fdisac.experiments.sweeps import Sweep, load_sweep, run_sweep
from fdisac.experiments.sweeps.definition import grid_of

TEXT = """# A sweep
trials = 1e2
seed = 3
priorities = [0.1, 10]
methods = ["nsp", {method = "nsp", label = "1 to 9", radar_share = 0.9}]
metrics = ["sum_rate", "gap"]
max_iterations = 50

[scenario]
preset = "strong-echo"
si_level_db = 70

[vary]
si_error_db = ["none", -40]
si_model = ["far-field", "near-field"]
"tx_antennas, rx_antennas" = [4.0, [8, 16]]
"""
SWEEP = Sweep(
    scenario=Scenario.preset("strong-echo").replace(si_level_db=70),
    vary={
        "si_error_db": [None, -40],
        "si_model": ["far-field", "near-field"],
        ("tx_antennas", "rx_antennas"): [4, (8, 16)],
    },
    priorities=[0.1, 10],
    methods={"nsp": "nsp", "1 to 9": NspMethod(radar_share=0.9)},
    metrics=["sum_rate", "gap"],
    trials=100,
    seed=3,
    max_iterations=50,
)
MODULE = """
import dataclasses
import fdisac

def Share(problem, options, share=0.25):
    return fdisac.NspMethod(radar_share=share)(problem, options)

@dataclasses.dataclass
class Configured:
    share: float
    def __call__(self, problem, options):
        return Share(problem, options, self.share)

def make(share):
    return Configured(share)

def combine(first, second):
    return Configured(0.5)

instance = make(0.5)
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.py").write_text(MODULE)

    def load(content):
        path = tmp_path / "sweep.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_sweep(path)

    return load


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.upper().replace("TO 9", "to 9").encode(),
    ],
    ids=["plain", "mark", "utf-16-crlf", "utf-16-unmarked", "capitals"],
)
def test_a_file_reads_the_same_however_it_was_saved(load, content):
    assert load(content) == SWEEP


def test_weights_are_tables(load):
    text = 'methods = "nsp"\n[[weights]]\nuplink = 2\n[[weights]]\nrx_gain = 0'
    assert load(text).weights == (Weights(uplink=2), Weights(rx_gain=0))


def test_paths_are_relative_to_the_file_that_names_them(load, tmp_path):
    (tmp_path / "lab").mkdir()
    h_si = 1e-3 * np.exp(1j * np.arange(48).reshape(3, 4, 4))
    np.save(tmp_path / "lab" / "si.npy", h_si)
    (tmp_path / "lab" / "room.toml").write_text('[channels.h_si]\nfile = "si.npy"')
    by_name = load("methods = 'nsp'\nscenario = 'lab\\room.toml'")
    assert by_name == load('methods = "nsp"\n[scenario.channels.h_si]\nfile = "lab/si.npy"')
    assert by_name.trials == 3
    np.testing.assert_array_equal(by_name.scenario.measured["h_si"], h_si)


def test_a_users_function_class_or_instance_is_found_beside_the_file(load):
    sweep = load("""
        trials = 3
        methods = [
            "mine:Share",
            {method = "mine.py:Share", label = "given", share = 0.75},
            {method = "mine:Configured", share = 1},
            {method = "fdisac:NspMethod", radar_share = 0},
            "mine:instance",
        ]""")
    shares = {"Share": 0.25, "given": 0.75, "Configured": 1, "NspMethod": 0, "instance": 0.5}
    direct = Sweep(methods={k: NspMethod(radar_share=v) for k, v in shares.items()}, trials=3)
    assert run_sweep(sweep, workers=1).equals(run_sweep(direct, workers=1))


@attrs.frozen
class Later:
    bits: int | None = 3
    rounding: str = "down"

    def __call__(self, problem, options):
        return NspMethod(radar_share=1 / (self.bits or 1))(problem, options)


def test_any_registered_method_takes_its_settings_from_the_file(load, monkeypatch):
    monkeypatch.setitem(METHODS, "later", f"{__name__}:Later")
    sweep = load(
        'methods = ["later", {method = "Later", label = "b", bits = "None", '
        'rounding = "Up"}]\ntrials = 2'
    )
    assert sweep.methods == {"later": "later", "b": Later(None, "up")}
    third, whole = run_sweep(sweep, workers=1).tx_gain.squeeze()
    assert (third < whole).all()


def test_fields_that_hold_lists_can_be_varied(load):
    sweep = load("""
        trials = 2
        [vary]
        "extra_downlink_angles_deg, extra_downlink_ranges_m" = [[[], []], [[10, 20], [50, 60]]]
        """)
    scenario = Scenario(extra_downlink_angles_deg=(10, 20), extra_downlink_ranges_m=(50, 60))
    grid = grid_of(sweep)
    assert list(grid.scenarios.values()) == [Scenario(), scenario]
    assert grid.axes[0].coordinates()["extra_downlink_ranges_m"].tolist() == ["[]", "[50.0, 60.0]"]


def test_an_edited_method_is_a_different_sweep(load, tmp_path):
    def run(module):
        (tmp_path / "mine.py").write_text(module)
        return run_sweep(load('trials = 2\nmethods = "mine:Share"'), tmp_path / "out", workers=1)

    assert run(MODULE).equals(run("# Only a comment." + MODULE))
    with pytest.raises(InputError, match="differs in methods"):
        run(MODULE.replace("0.25", "0.35"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("trails = 3", "did you mean 'trials'"),
        ("priority = 3", "did you mean 'priorities'"),
        ("trials = 2.5", "trials must be a whole number"),
        ('trials = "none"', "trials must be a whole number"),
        ("si_level_db = [1, 2]", "belongs under [scenario], or under [vary]"),
        ("[vary]\nsi_level_db = [1]\ntrials = 3", "trials belongs at the top"),
        ("[scenario]\nseed = 3", "seed belongs at the top"),
        ("[scenario]\nsi_levl_db = 3", "did you mean 'si_level_db'"),
        ("[vary]\nsi_levl_db = [3]", "did you mean 'si_level_db'"),
        ("[vary]\nsi_level_db = 3", "must be a list"),
        ('[vary]\nsi_level_db = ["3"]', "without quotes"),
        ("[vary]\nsi_level_db = [[3]]", "si_level_db must be a number"),
        ("[vary]\ntx_antennas = [true]", "tx_antennas must be a whole number"),
        ('[vary]\n"tx_antennas, rx_antennas" = [[1]]', "one for each"),
        ("vary = 3", "vary must be a table"),
        ("scenario = 3", "must be a table"),
        ('scenario = "nowhere.toml"', "no such file"),
        ("weights = [[1, 1, 1, 1]]", "must be a table"),
        ("weights = [{uplnk = 1}]", "did you mean 'uplink'"),
        ('priorities = ["high"]', "priority must be a real number"),
        ("metrics = [{a = 1}]", "unknown metric"),
        ("methods = [3]", "must be a name, or a table"),
        ('methods = ["nps"]', "did you mean 'nsp'"),
        ('methods = ["nsp", "NSP"]', "two methods are called 'nsp'"),
        ('methods = [{method = "nsp", radar_shar = 1}]', "did you mean 'radar_share'"),
        ('methods = [{method = "nsp", radar_share = 2}]', "radar_share must be at most 1"),
        ('methods = ["mine:share"]', "did you mean 'Share'"),
        ('methods = ["mine:Configured"]', "missing a required argument: 'share'"),
        ('methods = [{method = "mine:Share", shar = 1}]', "did you mean 'share'"),
        ('methods = ["not_there:f"]', "cannot import 'not_there'"),
        ('methods = ["not_there.py:f"]', "there is no file"),
        ('methods = ["mine:"]', '"module:function"'),
        ("trials = ", "not valid TOML"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=rf"sweep\.toml: .*{re.escape(message)}"):
        load(text if text.startswith("methods") else f'methods = "nsp"\n{text}')


def test_a_module_that_cannot_be_imported_is_explained(load, tmp_path):
    (tmp_path / "mine.py").write_text("def f(:")
    with pytest.raises(InputError, match=r"mine\.py: SyntaxError"):
        load('methods = "mine:f"')


def test_an_empty_file_is_not_the_default_sweep(load):
    with pytest.raises(InputError, match="it is empty"):
        load("# To do")


@pytest.mark.parametrize("factory", ["make", "combine"])
def test_the_refusal_of_a_factory_says_what_is_accepted(load, factory):
    with pytest.raises(InputError, match=r'\(problem, options\) -> Beams.*"module:instance"'):
        run_sweep(load(f'trials = 2\nmethods = "mine:{factory}"'), workers=1)


def test_a_data_file_is_not_a_sweep(tmp_path):
    np.save(tmp_path / "h.npy", np.eye(2))
    with pytest.raises(InputError, match=r"h\.npy: this is a data file, not a sweep file"):
        load_sweep(tmp_path / "h.npy")


@pytest.mark.parametrize(
    "text",
    [
        "[scenario]\ncarrier_hz = 28",
        "[vary]\ncarrier_hz = [2.4e9, 28, 60]",
        '[vary]\n"bandwidth_hz, carrier_hz" = [[20e6, 2.4e9], [100e6, 28]]',
    ],
)
def test_a_frequency_in_the_wrong_unit_is_doubted_once(load, text):
    with pytest.warns(InputWarning, match="carrier_hz = 28 .*write 28e9") as caught:
        load(text)
    assert len(caught) == 1
