import hashlib
import pickle
import subprocess
import sys

import numpy as np
import pytest

from healthsim_cli.errors import InputError, Place
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.read.reader import read_table, table_from_rows

CLEAN = "age,sex,rate\n40,male,0.01\n45,male,0.025\n40,female,0.005\n"
BODY = CLEAN.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "t.csv").write_bytes(text.encode())
        return read_table(tmp_path / "t.csv", ReadOptions(**options), name="t.csv")

    return read_text


def cells(table):
    return [table.headings, *map(list, zip(*map(table.texts, table.headings), strict=True))]


ORDINARY = {
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "one space": CLEAN.replace(",", " "),
    "aligned": "Rates by age, 2020\n\n age    sex   rate\n  40   male   0.01\n  45   male  0.025\n  40 female  0.005\n",
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces and case": " Age , SEX,Rate \n" + BODY.replace(",", " , "),
    "titles": "Table 1: rates,,\nYear:,2020,\n,,\n" + CLEAN,
    "title as wide as the table": "Rates, by age, and sex\n\n" + CLEAN,
    "comments": "# made by a script, on Monday, at noon\n" + CLEAN.replace("45,", "# older men\n45,"),
    "blank rows and columns": ",,,,\n,age,sex,,rate\n,40,male,,0.01\n,,,,\n,45,male,,0.025\n,40,female,,0.005\n",
    "trailing delimiters": "age,sex,rate\n" + BODY.replace("\n", ",\n"),
    "units": "age,sex,rate\n(years),,per person-year\n" + BODY,
    "footnotes": CLEAN + "\nNotes:\n1,Provisional figures\n2,Rounded up\nSource: registry, 2021\n",
    "footnote with no gap": CLEAN + "Rates are for the calendar year,,\n",
    "headings again": CLEAN.replace("40,f", "age,sex,rate\n40,f"),
    "write.csv": '"","age","sex","rate"\n"1",40,"male",0.01\n"2",45,"male",0.025\n"3",40,"female",0.005\n',
    "write.table": '"age" "sex" "rate"\n"1" 40 "male" 0.01\n"2" 45 "male" 0.025\n"3" 40 "female" 0.005\n',
    "pandas": "Unnamed: 0,age,sex,rate\n0,40,male,0.01\n1,45,male,0.025\n2,40,female,0.005\n",
    "percentages": "age,sex,rate\n40,male,1%\n45,male,2.5%\n40,female,0.5%\n",
    "markdown": "| age | sex | rate |\n|---|---|---|\n|40|male|0.01|\n|45|male|0.025|\n|40|female|0.005|\n",
}


@pytest.mark.parametrize("form", ORDINARY)
def test_an_ordinary_file_reads_like_a_clean_one(read, form):
    table = read(ORDINARY[form])
    assert [heading.lower() for heading in table.headings] == ["age", "sex", "rate"]
    assert table.numbers("age").tolist() == [40, 45, 40]
    assert table.texts("sex") == ["male", "male", "female"]
    assert table.numbers("rate").tolist() == [0.01, 0.025, 0.005]


@pytest.mark.parametrize(
    "text",
    [
        "age\n40\n50",
        "strategy\nNo screening\nStrategy 1\nStrategy 2",
        "sex,region\nmale,South East\nfemale,North",
        "sex,age\nmale,unknown\nfemale,60\nmale,70",
        "age,rate\nAll ages,0.2\n0,0.1\n1,0.3",
        "age,rate\n0,\n1,0.1\n2,0.3\n3,",
        "age,2018,2019\n40,0.1,0.2\n50,0.3,0.4",
        "sex,0,1-4,5-9\nmale,1,2,3\nfemale,4,5,6",
        "term,estimate\nrate,0.1\nyears,0.2\nage at first stroke,",
        "strategy,cost\nUsual care,0\nSource control,5\nTotal,70",
        "from,Well,Sick,Dead\nWell,rest,p_sick,p_die\nSick,0,0.9,0.1\nDead,0,0,1",
        "from,Well,Sick\nWell,rest,p\nSick,q,rest",
        "from,Well,Dead of other causes.\nWell,0.9,0.1\nDead of other causes.,,",
        "from,A,B,C,D\nA,,1,,\nB,,,1,\nC,,,,1\nD,,,,",
        "from,1,2\n1,0.9,0.1\n2,0,1",
        "age,n\n40,229\n45,444",
        "name,cost\nDrug A 10 mg,1 200\nDrug B 20 mg,3 400",
    ],
)
def test_no_row_of_a_clean_table_is_taken_for_a_title_or_a_note(read, text):
    assert cells(read(text)) == [line.split(",") for line in text.split("\n")]


def test_the_notes_account_for_every_line_left_out(read):
    table = read("Rates\n\nage,rate\nyears,%\n40,1\n\n50,2\n\nSource: registry\n")
    assert table.notes == [
        "utf-8 text, columns separated by commas",
        "line 1 skipped above the headings: 'Rates'",
        "headings on line 3",
        "line 4 skipped as units (years, %); values are not rescaled",
        "line 9 skipped as notes below the table: 'Source: registry'",
        "blank lines skipped above line 7",
    ]
    assert str(table.place(1, "RATE")) == "t.csv:7: column rate"


@pytest.mark.parametrize(
    ("text", "headings"),
    [
        (",2019,2019,2020\nage,men,women,men\n40,1,2,3\n50,4,5,6", ["age", "2019 men", "2019 women", "2020 men"]),
        ("age,Men,,Women,\n,qx,ex,qx,ex\n40,1,2,3,4\n50,5,6,7,8", ["age", "Men qx", "Men ex", "Women qx", "Women ex"]),
        ('age,"rate\nper year"\n40,1\n50,2', ["age", "rate per year"]),
        ("Region,North\nSex,Both\nAge,2019\n,Number\n0 years,5\n1 year,4\n2 years,3", ["Age", "2019"]),
        (",To,\nFrom,A,B\nA,0.5,0.5\nB,0,1", ["From", "A", "B"]),
    ],
)
def test_headings_may_take_several_lines(read, text, headings):
    assert read(text).headings == headings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the table is empty"),
        ("age,rate\n", "no rows below the headings"),
        ("40,0.1\n50,0.2\n", "no headings"),
        ("cons,-5.49\nage,-0.03\n", "no headings"),
        ("age,rate\n1,0,005\n2,0,004\n", "t.csv:2: this row has 3 cells under 2 headings"),
        ("item,cost\nvisit,80\nsurgery,1,200\n", "t.csv:3: this row has 3 cells under 2 headings"),
        ("age men women\n40 1 2\n50 3\n60 4 5\n", "t.csv:3: this row has 2 cells under 3 headings"),
        ('name,x\na,1\n"b,2\nc,3\nd,4\n', "t.csv:3: a quotation mark"),
        ('name,x\na,1\n",2\n",3\n', "t.csv:3: a quotation mark"),
        ("Men\nage,q\n40,1\n50,2\n\nWomen\nage,q\n40,3\n50,4\n", "`last_row: 4`, or this one with `header: 7`"),
        ("sex,age,n\nm,40,10\nf,60,12\nTotal,50,22\n", "`last_row: 3` to leave it out"),
        ("a,b\n1,2\0\n" + "3,4\n" * 9, "not plain text"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError) as error:
        read(text)
    assert message in str(error.value)


def test_header_and_last_row_pick_one_of_two_stacked_tables(read):
    text = "Men\nage,q\n40,1\n50,2\n\nWomen\nage,q\n40,3\n50,4\n"
    assert read(text, last_row=4).numbers("q").tolist() == [1, 2]
    assert read(text, header="7").numbers("q").tolist() == [3, 4]


def test_a_row_of_totals_is_not_counted_as_people(read):
    text = "sex,age,n\nm,40,10\nf,60,12\nTotal,,22\n"
    assert read(text).numbers("n").tolist() == [10, 12]
    assert "line 4 skipped as the sum" in read(text).notes[-1]
    assert len(read(text, last_row=4)) == 3


def test_an_empty_cell_in_a_single_column_is_still_a_row(read):
    assert read('age\n""\n50\n60\n').texts("age") == ["", "50", "60"]


def test_labels_with_spaces_survive_in_aligned_text(read):
    assert read("Age group    rate\n<1 year      0.1\n1 to 4       0.2\n").texts("age_group") == ["<1 year", "1 to 4"]


def test_a_repeated_heading_is_picked_by_position(read):
    text = "age,q,,age,q\n40,0.1,,40,0.2\n50,0.3,,50,0.4\n"
    with pytest.raises(InputError, match=r"(?s)columns 2, 5.*`columns"):
        read(text).numbers("q")
    table = read(text, columns={"age": "1", "men": 2, "women": "5"})
    assert cells(table) == [["age", "men", "women"], ["40", "0.1", "0.2"], ["50", "0.3", "0.4"]]


def test_headings_that_differ_only_in_case_stay_apart(read):
    table = read("age,lx,Lx\n0,1,2\n1,3,4\n")
    assert (table.numbers("lx")[0], table.numbers("Lx")[0]) == (1, 2)
    with pytest.raises(InputError, match="columns 2, 3"):
        table.column("LX")


def test_a_year_in_columns_is_a_heading_before_it_is_a_position(read):
    assert read("age,2019\n40,1\n50,2\n", columns={"age": "age", "q": 2019}).texts("q") == ["1", "2"]


def test_where_matches_text_and_numbers_in_any_column(read):
    table = read(CLEAN, where={"SEX": " Male", "age": ["40.0", 45]}, columns=["rate"])
    assert cells(table) == [["rate"], ["0.01"], ["0.025"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"sex": ["male", "femal"]}}, "did you mean 'female'"),
        ({"where": {"sex": "female", "age": 45}}, "leaves no rows"),
        ({"columns": ["rat"]}, "did you mean 'rate'"),
        ({"columns": {"x": "9"}}, "from 1 to 3"),
        ({"header": 9}, "past the end"),
        ({"header": "top"}, "must be a line number"),
        ({"decimal": ";"}, "`decimal` must be"),
        ({"delimiter": "abc"}, "`delimiter` must be"),
        ({"sheet": "a"}, "does not apply"),
    ],
)
def test_a_wrong_option_is_named(read, options, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, **options)


def test_where_refuses_a_label_that_heads_a_block_of_rows(read):
    with pytest.raises(InputError, match=r"t\.csv:3: column sex: the cell is empty"):
        read("sex,age,q\nmale,40,1\n,50,2\nfemale,40,3\n,50,4\n", where={"sex": "male"})


def test_protected_names_read_back_unchanged(read):
    assert cells(read("strategy,'@x\n'=1+1,1\n''-a,2\n&lt;b&gt;,3\n")) == [
        ["strategy", "@x"],
        ["=1+1", "1"],
        ["'-a", "2"],
        ["&lt;b&gt;", "3"],
    ]


def test_a_missing_file_suggests_its_neighbour(write, tmp_path):
    write("mortality.csv", CLEAN)
    with pytest.raises(InputError, match=r"no such file; did you mean 'mortality\.csv'"):
        read_table(tmp_path / "mortalty.csv")
    with pytest.raises(InputError, match="folder"):
        read_table(tmp_path)


def test_a_table_knows_its_file_and_survives_pickling(read):
    table = pickle.loads(pickle.dumps(read(CLEAN)))
    assert (table.sha256, len(table)) == (hashlib.sha256(CLEAN.encode()).hexdigest(), 3)


def test_a_small_file_needs_no_heavy_library(write):
    script = (
        "import sys, healthsim_cli.tables.lookup.lookup, healthsim_cli.tables.read.reader as reader;"
        f"reader.read_table({str(write('t.csv', CLEAN))!r});"
        "print(*{'pandas', 'pyarrow', 'openpyxl', 'charset_normalizer'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b""


def test_inline_rows_may_be_mappings_or_lists():
    place = Place("model.yaml", 7, "tables.t")
    mappings = table_from_rows([{"age": "40", "p": "3%"}, {"age": "50"}], place)
    assert cells(mappings) == cells(table_from_rows([["age", "p"], ["40", "3%"], ["50", None]], place))
    np.testing.assert_array_equal(mappings.numbers("p", allow_empty=True), [0.03, np.nan])
    with pytest.raises(InputError, match=r"model\.yaml:7: tables\.t, row 2, column p: the cell is empty"):
        mappings.numbers("p")
    with pytest.raises(InputError, match="row 1 has 3 cells"):
        table_from_rows([["age", "p"], ["40", "1", "200"]], place)
