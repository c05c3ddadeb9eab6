"""Organ files, what --data replaces in them, and the files that init writes. All data here are made up."""

import random

import pytest

from scbinfer.errors import InputError
from scbinfer.organs.organ import MODELS, Organ, bundled, load_organ, locate
from scbinfer.organs.preparation import prepare
from scbinfer.studies.starter import write_starter

CRYPT = """description = "Crypte à 20 rangs"
time_unit = "day"
[lattice]
rows = 20
width = 5
[priors]
k_d = 0.3
[survival]
niche_rows = 4
"""
TIP = "[lattice]\nwidth = 20\n[dispersion]\ntime = 20\n"
COUNTS = "row,time,survived,total\n0,2,4,5\n1,2,3,5\n"


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "organ.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_organ(path)

    return load


def with_ratio(prior):
    return CRYPT.replace("k_d =", f"ratio = {prior}\nk_d =")


@pytest.mark.parametrize(
    ("organ", "message"),
    [
        ("intestin", "Did you mean 'intestine'"),
        ("large_intestine", "Did you mean 'large-intestine'"),
        ("mine", "Did you mean 'mine.toml'"),
        ("clones.xlsx", "looks like data.*--data clones.xlsx"),
        ("~nobody-here/organ.toml", "no such organ file"),
        pytest.param("a" * 5000, "Unknown organ", id="long"),
    ],
)
def test_an_unknown_organ(tmp_path, monkeypatch, organ, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").touch()
    with pytest.raises(InputError, match=message):
        locate(organ)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CRYPT.replace("width", "widht"), "organ.toml, lattice: Unknown key 'widht'. Did you mean 'width'"),
        (CRYPT.replace("[priors]", "[prior]"), "Did you mean 'priors'"),
        (CRYPT + "los = 'endpoint'", "survival: Unknown key 'los'. Did you mean 'loss'"),
        (CRYPT + "time_unit = 'day'", "top of the file"),
        (CRYPT + "[reading]\nrow_orign = 1", "Did you mean 'row_origin'"),
        (CRYPT + "[reading]\nrow_origin = true", "organ.toml, reading: row_origin must be a number"),
        (CRYPT + "[reading]\ncolumns = { rwo = 'a' }", "organ.toml, reading: .*Did you mean 'row'"),
        (CRYPT + "[published]\nratoi = 2", r"\[published\] 'ratoi'. Did you mean 'ratio'"),
        (CRYPT + "[published]\nratio = [5, 2]", r"\[low, high\]"),
        (CRYPT + "[published]\nratio = '2'", "published.ratio: A reference value must be a number"),
        (CRYPT + "loss = 'first-exit'", "'endpoint' or 'first_exit'"),
        (CRYPT.replace("0.3", "0,3"), "not valid TOML.*line 7"),
        (CRYPT.replace("rows = 20", "rows = 20001"), "100,000 sites"),
        ("", "lattice: This is missing"),
    ],
    ids=lambda text: text[-25:],
)
def test_a_mistake_is_named_with_its_remedy(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ("{ mu = 1, sigma = 1 }", "needs dist"),
        ("{ dist = 'lognormal', mu = 1, sigma = 1 }", "Did you mean 'LogNormal'"),
        ("{ dist = 'Normal', mu = 1, sigma = 1 }", "TruncatedNormal"),
        ("{ dist = 'LogNormal', mu = 1 }", "needs sigma"),
        ("{ dist = 'LogNormal', mu = 1, sd = 1 }", "no parameter 'sd'"),
        ("{ dist = 'LogNormal', mu = 1, sigma = 0 }", "sigma must be"),
        ("{ dist = 'Uniform', lower = 3, upper = 2 }", "below upper"),
        ("{ dist = 'Uniform', lower = -1, upper = 2 }", "lower must be"),
        ("{ dist = 'Gamma', mu = 1e200, sigma = 1e-200 }", "mu must be"),
        *((value, "above 0") for value in ("0", "nan", "true", "'2'", "[1, 2]")),
    ],
)
def test_bad_priors(load, prior, message):
    with pytest.raises(InputError, match=f"priors.ratio: .*{message}"):
        load(with_ratio(prior))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[lattice]", "Say what was measured"),
        ("use = 'sizes'\n" + CRYPT, "Unknown measurement in use 'sizes'"),
        (CRYPT.replace("width = 5", "width = [5, 5]"), "different ones"),
        (CRYPT.replace("width = 5", "width = []"), "different ones"),
        (CRYPT + "row_error = { dist = 'HalfNormal', sigma = 1 }", "is a chance"),
        (CRYPT + "[mutants]\ncontrol = 'WT'", "needs by"),
        (CRYPT.replace("niche_rows = 4", "niche_rows = 21"), "more than the lattice's 20 rows"),
        (with_ratio(2), "nothing to infer"),
        (CRYPT.replace("k_d = 0.3", ""), "need priors.k_d"),
        ("time_unit = 'day'\n" + TIP, "need priors.k_d"),
        (TIP + "mean = 2", "go together"),
        (TIP + "mean = 2\nerror = 0.1\nfile = 'a.csv'", "not both"),
        (TIP + "mean = 18.5\nerror = 1", "Set cell_diameter"),
        (TIP.replace("width = 20", "noise = 'tectonic'"), "never fragments"),
        (CRYPT + "[stem_cells.n_stem]\nshape = 'hemisphere'", "needs a radius"),
        (CRYPT + "[stem_cells.basal]\nshape = 'column'", "n_stem_"),
        (CRYPT + "[protocol]\nclones = 9", "needs rows and times"),
        (CRYPT + "loss = 'first_exit'\n[protocol]\nclones = 9\nrows = 4\ntimes = 1", "from 0 to 3"),
    ],
    ids=lambda text: text[-25:],
)
def test_settings_that_make_no_sense_together(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_a_published_mean_is_converted_like_a_file(load):
    found = load(TIP + "mean = 18.5\nerror = 1\ncell_diameter = 10").dispersion
    assert (found.mean, found.error) == (1.85, 0.1)


@pytest.mark.parametrize(
    "content",
    [
        *(CRYPT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CRYPT.replace("\n", "\r\n"),
        CRYPT.replace(" = ", "\xa0=\xa0"),
        CRYPT.replace('"day"', '"Days"'),
    ],
    ids=range(7),
)
def test_a_file_as_an_editor_saves_it(load, content):
    assert load(content) == load(CRYPT)


def test_a_code_page_that_cannot_be_told_is_refused(load):
    with pytest.raises(InputError, match="UTF-8"):
        load(CRYPT.replace("Crypte à 20 rangs", "Крипта тонкой кишки").encode("cp1251"))


@pytest.mark.parametrize("name", bundled())
def test_an_organ_survives_being_saved_with_a_fit(name):
    organ = load_organ(locate(name))
    assert Organ.model_validate(organ.model_dump(mode="json", exclude_none=True)) == organ


def test_arbitrary_bytes_give_an_organ_or_an_input_error(load):
    rng = random.Random(0)
    samples = [path.read_text("utf-8").splitlines() for path in sorted(MODELS.glob("*.toml"))]
    values = ["0", "-1", "1e308", "inf", "9" * 400, "9" * 5000, "true", "''", "[]", "{}", "[[1]]"]
    values += ["[" * 5000, "2020-01-01", "{ dist = [] }", "{ a = 1 }"]
    for _ in range(500):
        lines = rng.choice(samples).copy()
        i = rng.randrange(len(lines))
        lines[i] = f"{lines[i].partition('=')[0]}= {rng.choice(values)}"
        whole, cut = "\n".join(rng.choice(samples)).encode(), rng.randrange(1000)
        spliced = whole[:cut] + rng.randbytes(rng.randrange(4)) + whole[cut + rng.randrange(30) :]
        for content in ("\n".join(lines), spliced, rng.randbytes(cut)):
            try:
                assert isinstance(load(content), Organ)
            except InputError as error:
                assert "organ.toml" in str(error)


def test_paths_are_relative_to_the_organ_file(tmp_path, monkeypatch):
    for folder in ("organs", "tables"):
        (tmp_path / folder).mkdir()
    (tmp_path / "organs/crypt.toml").write_text(CRYPT + "file = '../tables/a.csv'", "utf-8")
    (tmp_path / "tables/a.csv").write_text(COUNTS)
    monkeypatch.chdir(tmp_path)
    assert prepare("organs/crypt.toml").fitted[0].data.clones == 10


@pytest.mark.parametrize("name", ["intestine", "kidney"])
def test_data_replace_all_that_described_the_organs_own(tmp_path, name):
    (tmp_path / "mine.csv").write_text(COUNTS)
    own, mine = prepare(name), prepare(name, tmp_path / "mine.csv")
    assert own.organ.published
    assert own.synthetic or len(own.measurements) > 1
    assert "mine.csv" in mine.organ.source
    assert not (mine.synthetic or mine.measurements[1:] or mine.organ.published or mine.organ.caveats)
    assert (mine.organ.lattice, mine.organ.priors) == (own.organ.lattice, own.organ.priors)


def test_data_replace_a_published_mean(tmp_path):
    (tmp_path / "mine.csv").write_text("clone,distance\na,1\na,2\n")
    organ = prepare("mammary", tmp_path / "mine.csv").organ
    assert not (organ.dispersion.mean or organ.dispersion.assumed_error or organ.measured)


@pytest.mark.parametrize("like", bundled())
def test_init_writes_files_that_fit_as_they_are(tmp_path, like):
    toml, *_ = write_starter('my "tissue"', like, tmp_path, 0)
    started, model = prepare(toml), load_organ(locate(like))
    assert started.synthetic
    assert not any(own.data.assumptions for own in started.fitted)
    for table in ("lattice", "priors", "stem_cells", "mutants"):
        assert getattr(started.organ, table) == getattr(model, table)


@pytest.mark.parametrize("existing", ["mine.toml", "mine.csv"])
def test_init_overwrites_nothing(tmp_path, existing):
    (tmp_path / existing).write_text("precious")
    with pytest.raises(InputError, match="overwrites nothing"):
        write_starter("mine", "intestine", tmp_path, 0)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {existing: "precious"}


@pytest.mark.parametrize("name", ["", "..", "a/..", "a\nb", pytest.param("a" * 300, id="long")])
def test_init_needs_a_name_that_a_file_can_have(tmp_path, name):
    with pytest.raises(InputError, match="cannot name a file"):
        write_starter(name, "intestine", tmp_path, 0)
