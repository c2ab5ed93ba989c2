import pytest
from hypothesis import given
from hypothesis import strategies as st

from healthsim_cli.errors import InputError
from healthsim_cli.tables.numbers import parse_number, read_number
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.read.reader import read_table


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("3%", 0.03),
        ("0.7 %", 0.007),
        ("−2.5", -2.5),
        (" .5 ", 0.5),
        ("1.234", 1.234),
        ("1,234.5", 1234.5),
        ("1\u202f234", 1234),
        ("1'234.50", 1234.5),
        ("12,34,567", 1234567),
        ("-£5", -5),
        ("$ (1,200.50)", -1200.5),
        ("１２．５", 12.5),
    ],
)
def test_a_value_is_read_as_people_write_it(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text", ["", "1,5", "1,234", "1_000", "nan", "inf", "1e999", "10²", "1/12", "40-44", "(5)", "1 2", "--1", "5 - 3"]
)
def test_anything_doubtful_is_not_a_number(text):
    assert parse_number(text) is None


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_reads_back_under_either_mark(value):
    assert read_number(repr(value), ".") == read_number(repr(value).replace(".", ","), ",") == value


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("k;x\na;1.234\nb;0,5\n", [1234, 0.5]),
        ("k;x\na;1.234\nb;0.5\n", [1.234, 0.5]),
        ("k;x;y\na;1.234;0,25\nb;2.500;1\n", [1234, 2500]),
        ("k;x\na;1.234,50 €\nb;7 €\n", [1234.5, 7]),
        ("k,x\na,1.234\nb,2.500\n", [1.234, 2.5]),
        ('k,x,y\na,"1,234",0.5\nb,"2,500",1\n', [1234, 2500]),
        ('k,x\na,"100,000"\nb,217\n', [100000, 217]),
        ('k,x\na,"$1,200"\nb,"$3,400"\n', [1200, 3400]),
        ('k,x\na,"0,5"\nb,"1,234"\n', [0.5, 1.234]),
        ("x\n0,5\n1,25\n", [0.5, 1.25]),
        ("k,x\na,TRUE\nb,FALSE\n", [1, 0]),
    ],
)
def test_the_file_settles_its_decimal_mark(write, text, values):
    assert read_table(write("t.csv", text)).numbers("x").tolist() == values


@pytest.mark.parametrize(
    ("text", "as_point", "as_comma"),
    [("k;x\na;1.234\n", 1.234, 1234), ("k\tx\na\t1,234\n", 1234, 1.234), ('k,x\na,"1,234"\n', 1234, 1.234)],
)
def test_a_number_that_could_be_either_asks_for_the_option(write, text, as_point, as_comma):
    path = write("t.csv", text)
    assert read_table(path).is_numeric("x")
    with pytest.raises(InputError, match=r"(?s)t.csv:2: column x: .* could be .*`decimal"):
        read_table(path).numbers("x")
    assert read_table(path, ReadOptions(decimal=".")).numbers("x") == [as_point]
    assert read_table(path, ReadOptions(decimal=",")).numbers("x") == [as_comma]


@pytest.mark.parametrize("text", ["k\tx\na\t15.300\nb\t980\n", 'x,visits\n1.234,"1,2"\n2.345,"3,4"\n'])
def test_weak_signs_of_a_decimal_comma_raise_the_question_without_settling_it(write, text):
    with pytest.raises(InputError, match="could be"):
        read_table(write("t.csv", text)).numbers("x")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("0.5\n0.25\n0,7", "t.csv:4: column x: '0,7' is not a number with a decimal point"),
        ("1.234\n1.567\n1,5", "t.csv:2: column x: '1.234' could be 1.234 or 1234"),
        ("0.5\n0.25\nO.7", "t.csv:4: column x: 'O.7' is not a number"),
        ("(0.5)\n(0.25)\n0.7", "t.csv:2: column x: '(0.5)' is not a number"),
        ("0.5\n\n0.7", "t.csv:3: column x: the cell is empty"),
        ("0.5\n#DIV/0!\n0.7", "t.csv:3: column x: '#DIV/0!' is not a number"),
        ("0.5\nInf\n0.7", "t.csv:3: column x: 'Inf' stands where a number is needed"),
        ("£5\n$6\n£7", "t.csv:3: column x: the column mixes £, $"),
    ],
)
def test_a_mistake_among_numbers_is_named(write, cells, message):
    text = "k\tx\n" + "".join(f"{key}\t{cell}\n" for key, cell in zip("abc", cells.split("\n"), strict=True))
    table = read_table(write("t.csv", text), name="t.csv")
    assert table.is_numeric("x")
    with pytest.raises(InputError) as error:
        table.numbers("x")
    assert message in str(error.value)
