"""Rows of means, SDs and percentiles among draws or people. All the data are synthetic."""

import numpy as np
import pandas as pd
import pytest

from healthsim_cli.analysis.cea.external_results import open_table
from healthsim_cli.errors import InputError
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.read.reader import read_table

PEOPLE = "id,age,sbp\n1,50,120\n2,60,130\n3,70,170\n"
NAMED = "name,age,sbp\nAnn,50,120\nBob,60,130\nCy,70,170\n"
DRAWS = np.random.default_rng(1).gamma(9, [100, 0.5, 900], (40, 3)).round(4)
STATISTICS = {
    "Mean": DRAWS.mean(axis=0),
    "Std. Dev.": DRAWS.std(axis=0, ddof=1),
    "2.5%": np.quantile(DRAWS, 0.025, axis=0),
    "97.5th percentile": np.quantile(DRAWS, 0.975, axis=0),
    "Max": DRAWS.max(axis=0),
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_text(text)
        return read_table(tmp_path / "t.csv", ReadOptions(**options, is_sample=True), name="t.csv")

    return read


def lines(rows, label_last=False):
    cells = [(str(label), ",".join(f"{value:.4f}" for value in values)) for label, values in rows]
    return "".join(",".join(pair[::-1] if label_last else pair) + "\n" for pair in cells)


@pytest.mark.parametrize("above", [False, True])
@pytest.mark.parametrize("label_last", [False, True])
@pytest.mark.parametrize("name", [str, "sim_{}".format, lambda _: "", lambda number: "x" * (number + 1)])
def test_labelled_statistics_are_left_out(read, above, label_last, name):
    draws = lines([(name(number + 1), row) for number, row in enumerate(DRAWS)], label_last)
    summary = lines(STATISTICS.items(), label_last)
    table = read(("a,b,c,run\n" if label_last else "run,a,b,c\n") + (summary + draws if above else draws + summary))
    assert table.numbers("a").tolist() == DRAWS[:, 0].tolist()
    assert "skipped as summary statistics" in table.notes[-1]


@pytest.mark.parametrize("people", [PEOPLE, NAMED])
def test_a_label_counts_though_its_column_is_not_read(read, people):
    assert read(people + "Mean,60,140\nSD,10,26.5\n", columns=["age"]).numbers("age").tolist() == [50, 60, 70]


def test_a_percentile_may_be_labelled_by_its_probability(read):
    rows = [*enumerate(DRAWS, 1), *((label, np.quantile(DRAWS, label, axis=0)) for label in (0.025, 0.5, 0.975))]
    assert read("run,a,b,c\n" + lines(rows)).numbers("a").tolist() == DRAWS[:, 0].tolist()


@pytest.mark.parametrize("row", ["Deterministic,55,135", "All patients,60,140", ",60,140"])
def test_a_row_without_a_number_of_its_own_raises_a_question(read, row):
    with pytest.raises(InputError, match="`last_row: 4`"):
        read(PEOPLE + row)


def test_where_may_ask_for_the_mean_patient(read):
    assert read(PEOPLE + "Mean,60,140\n", where={"id": "Mean"}).numbers("sbp").tolist() == [140]


def test_each_strategy_may_have_its_own_means(read):
    text = "draw,strategy,cost\ns1,A,10\ns2,A,14\nMean,A,12\ns1,B,30\ns2,B,50\nMean,B,40\n"
    assert read(text).numbers("cost").tolist() == [10, 14, 30, 50]


def test_named_people_may_have_a_mean_for_each_group(read):
    text = "name,sex,age\nAnn,F,50\nDi,F,55\nMean,F,52.5\nMax,M,70\nBob,M,61\nCy,M,64\nMean,M,65\n"
    assert read(text).texts("name") == ["Ann", "Di", "Max", "Bob", "Cy"]


def test_a_data_frame_may_end_with_its_description():
    frame = pd.DataFrame(DRAWS, columns=list("abc"))
    table = open_table(pd.concat([frame, frame.describe()]).reset_index(), ReadOptions(), "draws")
    assert table.numbers("b").tolist() == DRAWS[:, 1].tolist()


@pytest.mark.parametrize(
    "text",
    [
        PEOPLE + "Mean,64,151\nSD,12,20\n",
        NAMED + "Mean,64,151\nSD,12,20\n",
        PEOPLE + ",60,140\n,10,26.5\n",
        PEOPLE + "Keskiarvo,60,140\nHajonta,10,26.5\n",
        "age,sbp\n50,120\n60,130\n70,170\n60,140\n10,26.5\n",
    ],
)
def test_labels_alone_or_numbers_alone_raise_a_question(read, text):
    with pytest.raises(InputError, match=r"(?s)t\.csv:5: .*lines 5, 6.*`last_row: 4`.*`last_row: 6`"):
        read(text)
    assert len(read(text, last_row=4)) == 3
    assert len(read(text, last_row=6)) == 5


@pytest.mark.parametrize("count", [40, 3000])
@pytest.mark.parametrize("above", [False, True])
@pytest.mark.parametrize("size", [1, 2, 4])
def test_unlabelled_statistics_are_known_by_their_numbers(read, count, above, size):
    draws = np.random.default_rng(2).gamma(9, [100, 0.5, 900], (count, 3))
    summary = [draws.mean(axis=0), draws.std(axis=0, ddof=1), *np.quantile(draws, [0.025, 0.975], axis=0)][:size]
    rows = np.vstack([summary, draws] if above else [draws, summary])
    with pytest.raises(InputError, match=rf"t\.csv:{2 if above else count + 2}: .*summary statistics"):
        read(pd.DataFrame(rows).round(3).add_prefix("x").to_csv(index=False))


@pytest.mark.parametrize(
    "text",
    [
        NAMED + "Max,80,180\n",
        NAMED + "Min,40,110\nMax,70,170\n",
        PEOPLE + "Max,55,140\n",
        "id,age\nP24,50\nP25,52.5\nP26,70\nP50,55\n",
        "age,weight\n0.25,6\n0.5,7.5\n0.75,9\n1,10\n2,12\n3,14\n4,16\n",
        "response,age\nCR,50\nPD,61\nPR,70\nSD,66\n",
        "risk,age,sbp\nLow,50,120\nAverage,60,130\nHigh,70,140\n",
        "age,sbp,bmi\n50,120,22.5\n70,140,32.5\n50,140,22.5\n70,120,32.5\n60,130,27.5\n",
        "group,strategy,cost\n1,A,10\n2,A,30\nTotal,A,40\n1,B,15\n2,B,35\nTotal,B,50\n",
        "strategy,cost,effect\nOption 1,10,1\nOption 2,30,2\nBase case,5,0.5\n",
        "a,b,note,value\n1.5,20,Mean,2.7\n2.5,31,SD,1.1\n3.1,47,,\n4.2,12,,\n2.2,25,,\n",
    ],
)
def test_rows_that_only_resemble_statistics_are_kept(read, text):
    assert len(read(text)) == text.count("\n") - 1


def test_random_people_raise_no_alarm(read):
    random = np.random.default_rng(3)
    for _ in range(60):
        count = random.integers(3, 40)
        columns = {
            "age": random.integers(10, 16, count) * 5,
            "male": random.integers(0, 2, count),
            "bmi": random.normal(27, 4, count).round(1),
            "smokes": random.choice(["Y", "N"], count),
        }
        assert len(read(pd.DataFrame(columns).to_csv(index=False))) == count
