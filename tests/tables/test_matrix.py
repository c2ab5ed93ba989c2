import pytest

from healthsim_cli.errors import InputError
from healthsim_cli.tables.matrix import read_matrix, read_vector
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.read.reader import read_table


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "t.csv").write_bytes(text.encode())
        return read_table(tmp_path / "t.csv", ReadOptions(**options), name="t.csv")

    return read_text


def test_a_matrix_holds_numbers_formulas_and_empty_cells(read):
    rows, columns, found = read_matrix(read(';B;A\nA;0,25;rest\nB;"min(p, 1)";\n'))
    assert (rows, columns) == (["A", "B"], ["B", "A"])
    assert [value for value, _ in found.values()] == [0.25, "min(p, 1)", "rest", None]
    assert str(found["B", "A"][1]) == "t.csv:3: column A"


@pytest.mark.parametrize("text", [",1,2\n1,0.5,0.5\n2,0,1\n", '"1" "2"\n"1" 0.5 0.5\n"2" 0 1\n'])
def test_states_called_1_and_2_are_not_taken_for_an_index(read, text):
    assert read_matrix(read(text))[:2] == (["1", "2"], ["1", "2"])


def test_a_sparse_matrix_with_an_empty_corner_keeps_its_headings(read):
    assert read_matrix(read(",A,B,C,D\nA,,1,,\nB,,,1,\nC,,,,1\nD,,,,\n"))[:2] == (list("ABCD"), list("ABCD"))


def test_a_missing_value_in_a_matrix_is_not_a_zero(read):
    with pytest.raises(InputError, match=r"t\.csv:2: column B: '#N/A' is not a value"):
        read_matrix(read(",A,B\nA,rest,#N/A\nB,0,1\n"))


def test_coefficients_are_read_by_name(read):
    table = read('"","Estimate","Std. Error"\n"(Intercept)",-5.5,0.2\n"age",0.04,0.01\n')
    assert read_vector(table, None) == {"(Intercept)": -5.5, "age": 0.04}
    assert read_vector(table, "std error") == {"(Intercept)": 0.2, "age": 0.01}
    with pytest.raises(InputError, match=r"t\.csv:3: 'age' is also the name of line 2"):
        read_vector(read("term,b\nage,1\nage,2\n"), None)
