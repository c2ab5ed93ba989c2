import pytest

import healthsim_cli as healthsim
from healthsim_cli.errors import InputError

MODEL = """
    time: {horizon: 2, count: end}
    states: [A, B, Dead]
    dead: [Dead]
    start: A
    parameters: {p: 0.2}
    transitions: {file: moves.csv}
    """
LIST = "from,to,prob\nA,A,0.9\nA,B,0.08\nA,Dead,0.02\nB,B,0.8\nB,Dead,0.2\n"


@pytest.fixture
def life_years(write):
    def run(text):
        write("moves.csv", text)
        summary = healthsim.run_cohort(healthsim.load_model(write("model.yaml", MODEL)))["summary"]
        return summary.loc[summary["outcome"] == "life_years", "mean"].item()

    return run


@pytest.mark.parametrize(
    "text",
    [
        LIST,
        "Probability;To;From;Source\n0,08;b;a;trial\n2%;Dead;A;\np;Dead;B;\nrest;A;A;\nrest;B;B;\n1;Dead;Dead;\n",
        "from,to,prob\nA,A,rest\nA,B,0.08\nA,Dead,0.02\nB,Dead,p\n\nB,B,rest\n",
        "from,to,prob\nA,A,rest\nA,B,0.4 * p\nA,Dead,p / 10\nB,Dead,p\nB,B,rest\n",
        ",,To,,\n,,A,B,Dead\nFrom,A,0.9,0.08,0.02\n,B,0,0.8,0.2\n,Dead,0,0,1\n",
        ",,To,To,To\n,,A,B,Dead\nFrom,A,0.9,0.08,0.02\nFrom,B,0,0.8,0.2\n",
        ",,To:,,\nFrom:,,A,B,Dead\n,A,0.9,0.08,0.02\n,B,0,0.8,0.2\n",
        ",,To state,,\n,,A,B,Dead\n,A,0.9,0.08,0.02\nFrom state,B,0,0.8,0.2\n,Dead,0,0,1\n",
        "From,To,,\n,A,B,Dead\nA,0.9,0.08,0.02\nB,0,0.8,0.2\n",
        ",To,,\nFrom,A,B,Dead\nA,0.9,0.08,0.02\nB,0,0.8,0.2\n",
        ",To,A,B,Dead\nFrom,A,0.9,0.08,0.02\n,B,0,0.8,0.2\n",
        ",To,A,B,Dead\nFrom,,,,\nA,,0.9,0.08,0.02\nB,,0,0.8,0.2\n",
        "From \\ To,A,B,Dead\nA,0.9,0.08,0.02\nB,0,0.8,0.2\n",
        ",To A,To B,To Dead\nFrom A,0.9,0.08,0.02\nFrom B,0,0.8,0.2\n",
        ",,From,,\n,,A,B,Dead\nTo,A,rest,0,0\n,B,0.08,rest,0\n,Dead,0.02,0.2,1\n",
        ",from_A,from_B\nto_A,0.9,0\nto_B,0.08,0.8\nto_Dead,0.02,0.2\n",
    ],
)
def test_every_layout_gives_the_same_moves(life_years, text):
    assert life_years(text) == pytest.approx(0.98 + 0.9 * 0.98 + 0.08 * 0.8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LIST + "a,b,0.1\n", "moves.csv:7: the move A -> B is also on line 3"),
        (LIST.replace("B,Dead", "B,Died"), "moves.csv:6: column to: 'Died' is not a state"),
        (LIST.replace("A,B", ",B"), "moves.csv:3: column from: the cell is empty"),
        (LIST.replace("0.08", ""), "the cell for A -> B is empty"),
        (LIST.replace("prob", "rate"), "needs one column each of from, to and probability"),
        (LIST.replace("A,A,0.9\n", ""), "add up to 0.1"),
    ],
)
def test_a_faulty_list_of_moves_is_refused(life_years, text, message):
    with pytest.raises(InputError, match=message):
        life_years(text)
