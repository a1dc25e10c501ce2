import re
from pathlib import Path

import pytest

from bgsub.errors import UsageError
from bgsub.options import Options, make_options
from bgsub.options.config import load_config

FIXTURES = Path(__file__).parent / "fixtures"
VERSION_1 = FIXTURES / "config-v1.toml"


@pytest.fixture
def config_of(tmp_path):
    def load(content):
        path = tmp_path / "study.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(path)

    return load


def test_a_version_1_file_keeps_its_meaning():
    config = load_config(VERSION_1)
    assert config.inputs == (FIXTURES / "videos", FIXTURES / "café/*.avi")
    assert (config.output, config.jobs) == (FIXTURES / "results", 2)
    assert config.options_for("day.mp4", {}).model_dump(mode="json", exclude_defaults=True) == {
        "outputs": ["mask", "overlay"],
        "keep_audio": True,
        "lossless": True,
        "overwrite": True,
        "sensitivity": 0.7,
        "min_area": 12,
        "shadows": "keep",
        "polarity": "darker",
        "roi": [str(FIXTURES / "arena.png"), [[10, 20], [40, 20], [40, 60], [10, 60]]],
        "ignore": [[[0, 0], [8, 0], [0, 8]]],
        "start": 2,
        "end": 90,
        "every": 2,
        "scale": 0.5,
        "gray": True,
        "fps": "30000/1001",
        "strict": True,
        "window": "600f",
        "learn_from": [0, 10],
        "solver": "factorized",
        "rank": 2,
        "gamma": 0.2,
        "sample": 0.5,
        "retraction": "projective",
        "line_search": True,
        "max_iter": 50,
        "tol": 0.001,
        "seed": 7,
        "max_memory": "1536M",
        "threads": 4,
    }
    night = config.options_for(FIXTURES / "videos/night/a.mp4", {})
    assert (night.model, night.learn_from) == (FIXTURES / "night.npz", None)
    assert config.options_for("tiny.mp4", {}).plain


def test_flags_beat_overrides_beat_settings_beat_defaults(config_of):
    config = config_of(
        """
        seed = 1
        every = 1
        rank = 1
        gray = true
        [[override]]
        match = "*.mp4"
        every = 9
        rank = 9
        [[override]]
        match = "a.*"
        every = 2
        """
    )
    options = config.options_for("a.mp4", {"rank": 3, "gray": False})
    assert options == make_options(seed=1, every=2, rank=3)
    assert options.sensitivity == Options().sensitivity


@pytest.mark.parametrize(
    ("pattern", "path", "matches"),
    [
        ("*.avi", "videos/day/a.avi", True),
        ("*.avi", "../elsewhere/a.avi", True),
        ("*.avi", "videos/a.mp4", False),
        ("night", "videos/night/deep/a.avi", True),
        ("videos/*.avi", "videos/a.avi", True),
        ("videos/*.avi", "videos/day/a.avi", False),
        ("videos/*.avi", "other/videos/a.avi", False),
        ("videos/**/*.avi", "videos/a.avi", True),
        ("videos/**/*.avi", "videos/day/1/a.avi", True),
        ("videos/day/", "videos/day/a.avi", True),
        ("../shared/*", "../shared/a.avi", True),
        (r"videos\day", "videos/day/a.avi", True),
        ("[red].avi", "[red].avi", True),
    ],
)
def test_which_inputs_an_override_matches(config_of, tmp_path, pattern, path, matches):
    config = config_of(f"[[override]]\nmatch = '{pattern}'\ngray = true")
    assert config.options_for(tmp_path / path, {}).gray == matches


def test_a_name_above_the_config_is_not_matched(config_of, tmp_path):
    config = config_of(f"[[override]]\nmatch = '{tmp_path.name}'\ngray = true")
    assert not config.options_for(tmp_path / "a.mp4", {}).gray


def test_paths_start_at_the_config_but_those_of_flags_do_not(config_of, tmp_path):
    config = config_of(r"roi = 'masks\arena.png'")
    options = config.options_for("a.mp4", {"ignore": "clock.png"})
    assert options.named_files() == [tmp_path / "masks/arena.png", Path.cwd() / "clock.png"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_files_from_windows_editors(config_of, encoding):
    text = VERSION_1.read_text("utf-8")
    assert config_of(text.replace("\n", "\r\n").encode(encoding)) == config_of(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("max-itre = 3", "unknown key 'max-itre'; did you mean max-iter?"),
        ("input = 'a'", "did you mean inputs?"),
        ("solver = 'manifld'", "did you mean manifold?"),
        ("max-iter = -1", "max-iter -1: should be greater than or equal to 0"),
        ("max-iter = 1\nmax_iter = 2", "the same option"),
        ("output = ['mask']", "did you mean outputs?"),
        ("inputs = [1]", "should be a path"),
        ("jobs = 0", "jobs 0"),
        ("version = 2\nnovelty = 1", "version 2 needs a newer bgsub"),
        ("version = 'one'", "should be a whole number"),
        ("[options]\nrank = 1", "unknown table [options]"),
        ("scheduler = 'x'", "command line only"),
        ("[[override]]\nrank = 1", "override 1: should say which inputs"),
        (
            "[[override]]\nmatch = 'a'\nrnak = 1",
            "override 1: unknown key 'rnak'; did you mean rank",
        ),
        ("[[override]]\nmatch = 'a'\njobs = 1", "belongs at the top"),
        ("start = 5\n[[override]]\nmatch = 'a'\nend = 4", "override 1: end should come after"),
        ('rank = 1\ninputs = "C:\\Users\\me"', "line 2: a backslash"),
        ('inputs = "D:\\clips\\"', "line 1: a backslash"),
        ('inputs = ["clips\\new"]', "a backslash"),
        ("solver = “manifold”", "straight quotes"),
        ("solver = manifold", "not valid TOML"),
        ("\ninputs = 'café'".encode("cp1252"), "not UTF-8 text"),
        ("rank =\xa01", "no-break"),
        ("\n", "the file is empty"),
    ],
)
def test_a_mistake_is_named_with_its_file(config_of, content, message):
    with pytest.raises(UsageError, match=rf"study\.toml: .*{re.escape(message)}"):
        config_of(content)


def test_a_code_page_in_a_comment_does_no_harm(config_of):
    assert config_of("rank = 2  # café".encode("cp1252")).settings == {"rank": 2}


def test_a_missing_config_is_a_usage_error(tmp_path):
    with pytest.raises(UsageError, match=r"absent\.toml: No such file"):
        load_config(tmp_path / "absent.toml")


def test_the_manual_s_examples_load(config_of):
    page = (Path(__file__).parents[1] / "docs/batches.md").read_text("utf-8")
    examples = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert examples
    for example in examples:
        assert config_of(example).settings
