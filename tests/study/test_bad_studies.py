"""Bad input exits 2 with its place and remedy, before any sampling, and leaves no run."""

import pytest

import ipm

SEALS = "id,year,month,source,sex,age,pregnant,length_cm\n"


def append(name, text):
    def change(folder):
        with (folder / name).open("a") as file:
            file.write(text)

    return change


def prior(text):
    return append("study.toml", f"[priors]\n{text}\n")


CASES = [
    (lambda f: (f / "harvest.csv").unlink(), ["harvest.csv", "missing", "year,hunt,bag"]),
    (lambda f: (f / "study.toml").unlink(), ["no study.toml", "ipm data init"]),
    (append("surveys.csv", "2021,-5\n"), ['surveys.csv, row 12, column "count"', "negative"]),
    (append("surveys.csv", "2020,4800\n"), ["row 12", "repeats row 11"]),
    (append("surveys.csv", "21,4800\n"), ['row 12, column "year"', "four digits"]),
    (append("harvest.csv", "2017,mian,5\n"), ['harvest.csv, row 4, column "hunt"', 'mean "main"']),
    (append("harvest.csv", "2017,main,5\n"), ["harvest.csv, row 4", "no quota that year"]),
    (append("study.toml", "on_ise = true\n"), ['"hunts.main"', 'Did you mean "on_ice"']),
    (append("study.toml", "struck_and_lost = 10\n"), ["hunts.main.struck_and_lost", "less than 1"]),
    (append("study.toml", "name = 'x\n"), ["study.toml", "Correct that line"]),
    (append("study.toml", "[input]\ndecimal = ';'\n"), ['study.toml, setting "input.decimal"']),
    (append("study.toml", "[[leave_out]]\nstream = 'surveys'\n"), ['Did you mean "survey"']),
    (prior("adult_survivl = {family='uniform', lower=0.8, upper=0.9}"), ['mean "adult_survival"']),
    (prior("adult_survival = {family='unifrom'}"), ["priors.adult_survival.family", "'uniform'"]),
    (prior("adult_survival = {family='normal', mean=0.9}"), ["takes mean and sd"]),
    (prior("haulout_baseline = {family='uniform', lower=40, upper=90}"), ["between 0 and 1"]),
    (prior("pup_survival_ratio = {family='uniform', lower=0.5, upper=1}"), ["must cover 0 to 1"]),
    (
        prior("adult_survival = {family='uniform', lower=0.5, upper=0.6}"),
        ["no population can grow"],
    ),
    (
        append("ice.csv", "year,ice_km2\n2011,9000\n2020,8000\n"),
        ["ice.csv", "no row for 2012, 2013"],
    ),
    (append("ice.csv", "year,ice_km2\n2011,32.5\n"), ['row 2, column "ice_km2"', "Give it in km2"]),
    (append("samples.csv", SEALS + "a,2019,5,hunted,x,1,,\n"), ['row 2, column "sex"', "Use f, m"]),
    (append("samples.csv", SEALS + "a,2019,9,hunted,m,7,1,\n"), ['column "pregnant"', "a male"]),
    (append("samples.csv", SEALS + "a,2019,5,hunted,f,1,,1.2\n"), ["length_cm", "centimetres"]),
    (
        append("samples.csv", SEALS + "a,2019,5,hunted,f,1,,\n" * 2),
        ['row 3, column "id"', "repeats"],
    ),
    (
        append("samples.csv", SEALS + ",2018,5,hunted,f,1,,\n" * 48),
        ["41 seals were shot", "has 48"],
    ),
    (append("samples.csv", "year,source,sex\n"), ['column "age" is missing']),
    (append("samples.xlsx", "not a workbook"), ["samples.xlsx", "not a readable Excel workbook"]),
]


@pytest.mark.parametrize(("spoil", "expected"), CASES)
def test_the_message_names_place_and_remedy(cli, tiny_folder, tmp_path, spoil, expected):
    spoil(tiny_folder)
    done = cli("fit", tiny_folder, "--out", tmp_path / "run")
    assert done.code == 2
    assert [part for part in expected if part not in done.err] == [], done.err
    assert [path.name for path in tmp_path.iterdir()] == ["tiny"]


def test_problems_of_form_and_of_meaning_come_at_once(tiny_folder):
    append("surveys.csv", "2020,4800\n2021,many\n")(tiny_folder)
    append("harvest.csv", "2017,mian,5\n")(tiny_folder)
    append("samples.csv", SEALS + "a,2019,9,hunted,m,7,1,\n")(tiny_folder)
    with pytest.raises(ipm.InputError) as error:
        ipm.load_study(tiny_folder)
    assert len(error.value.problems) == 4


def test_what_is_only_odd_is_a_warning(cli, tiny_folder):
    append("quotas.csv", "2017,main,10\n")(tiny_folder)
    append("harvest.csv", "2017,main,12\n")(tiny_folder)
    append("samples.csv", SEALS + "a,2019,12,hunted,f,1,,\nb,2012,5,hunted,f,1,,\n")(tiny_folder)
    done = cli("data", "check", tiny_folder)
    assert done.code == 0
    assert "over its quota" in done.err
    assert "outside the season" in done.err
    assert "shot when the hunt was not open" in done.out


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--chains", 0], "chains"),
        (["--engine", "jags"], "'embedded'"),
        (["--draws", 10**5], "limit"),
    ],
)
def test_bad_sampler_options(cli, tiny_folder, tmp_path, flags, expected):
    done = cli("fit", tiny_folder, "--out", tmp_path / "run", *flags)
    assert (done.code, expected in done.err) == (2, True)


def test_a_study_of_a_newer_format_asks_for_a_newer_ipm(tiny_folder):
    (tiny_folder / "study.toml").write_text("format = 3\nnew_setting = 1\n")
    with pytest.raises(ipm.InputError, match="Install a newer ipm"):
        ipm.load_study(tiny_folder)
