"""Regression output as programs lay it out, with synthetic figures."""

import pytest

from healthsim_cli.errors import InputError
from healthsim_cli.tables.matrix import check_covariance, read_vector
from healthsim_cli.tables.read.reader import read_table


@pytest.fixture
def read(tmp_path):
    def read(text, name="fit.csv"):
        (tmp_path / name).write_text(text)
        return read_table(tmp_path / name, name=name)

    return read


def with_headings(headings):
    values = ",".join(f"0.{position + 1}" for position in range(headings.count(",")))
    return f"{headings}\ntrt,{values}\nage,{values}\n"


@pytest.mark.parametrize(
    "headings",
    [
        "term,estimate,std.error,statistic,p.value,conf.low,conf.high",
        ",Estimate,Std. Error,t value,Pr(>|t|)",
        ",coef,exp(coef),se(coef),z,Pr(>|z|)",
        ",Value,Std. Error,z,p",
        ",est,L95%,U95%,se,exp(est)",
        "_t,Coef.,Std. Err.,z,P>|z|,[95% Conf.,Interval]",
        "_t,Haz. ratio,Std. err.,z,P>|z|",
        ",B,SE,Wald,df,Sig.,Exp(B)",
        ",B,Std. Error,Beta,t,Sig.",
        "Variable,Parameter Estimate,Standard Error,t Value,Standardized Estimate",
        "variable,mean,se_mean,sd,2.5%,50%,97.5%,n_eff,Rhat",
        "term,coefficient,mean",
        "name,base,low,high",
    ],
)
def test_estimates_after_the_names_are_read(read, headings):
    table = read(with_headings(headings))
    assert read_vector(table) == {"trt": 0.1, "age": 0.1}
    assert not table.warnings


@pytest.mark.parametrize(
    ("headings", "column"),
    [
        ("Parameter,DF,Parameter Estimate,Standard Error,Chi-Square,Pr > ChiSq,Hazard Ratio", "Parameter Estimate"),
        ("Parameter,DF,HazardRatio,StdErr", "HazardRatio"),
        (",data mean,est,L95%,U95%,se", "est"),
        ("term,HR,log(HR),se", "log(HR)"),
        ("term,N,Effect,SE", "Effect"),
        ("term,std.error,coef_value", "coef_value"),
        ("term,Unadjusted estimate,Adjusted estimate", "Adjusted estimate"),
    ],
)
def test_the_column_is_asked_for_where_another_could_be_the_estimates(read, headings, column):
    table = read(with_headings(headings))
    with pytest.raises(InputError) as error:
        read_vector(table)
    assert f"`column: {column}`" in str(error.value)
    assert read_vector(table, column)["trt"] == 0.2


def test_headings_that_do_not_tell_give_a_warning(read):
    table = read(with_headings("term,men,women"))
    assert read_vector(table)["trt"] == 0.1
    assert "could be those of women; say which, as in `column: men`" in table.warnings[0]


COVARIANCE = ",shape,scale\nshape,0.0025,-0.001\nscale,-0.001,0.0100\n"  # standard errors of 0.05 and 0.1


@pytest.mark.parametrize(
    ("estimates", "advice"),
    [
        (",est,L95%,U95%,se\nshape,1.4,1.269,1.544,0.070\nscale,10,8.22,12.17,1.00\n", "logarithms"),
        (",est,L95%,U95%,se\nshape,1.4,1.269,1.544,0.07\nscale,10,8.22,12.17,1\n", "logarithms"),
        (",est,se\nshape,1,0.05\nscale,10,1\n", "logarithms"),
        (",est,lower,upper\nshape,1.4,1.269,1.544\nscale,10,8.22,12.17\n", "logarithms"),
        (',HR,95% CI\nshape,1.4,"(1.27, 1.54)"\nscale,10,8.22 to 12.17\n', "logarithms"),
        ("term,estimate,std.error,conf.low,conf.high\nshape,1.4,0.05,1.269,1.544\nscale,10,0.1,8.22,12.17\n", "logar"),
        (",Estimate,Std. Error\nscale,2.3,0.200\nshape,0.34,0.050\n", "the same fit"),
        (",b,2.5 %,97.5 %\nshape,0.34,0.242,0.438\nscale,0.3,-0.7,1.3\n", "the same fit"),
    ],
)
def test_a_covariance_that_contradicts_the_table_gives_a_warning(read, estimates, advice):
    table = read(estimates)
    check_covariance(table, None, read(COVARIANCE, "vcov.csv"))
    assert "vcov.csv" in table.warnings[0]
    assert advice in table.warnings[0]


@pytest.mark.parametrize(
    "estimates",
    [
        ",est,L95%,U95%,se\nshape,0.336,0.238,0.434,0.05\nscale,2.303,2.107,2.499,0.1\n",
        ",est,L90%,U90%\nshape,0.336,0.254,0.418\nscale,2.303,2.139,2.467\n",
        ",coef,exp(coef),se(coef),lower .95,upper .95\n"
        "shape,0.336,1.4,0.05,1.269,1.544\nscale,2.303,10,0.1,8.22,12.17\n",
        ",coef,lower .95,upper .95\nshape,0.336,1.269,1.544\nscale,2.303,8.22,12.17\n",
        ",coef,se(coef),robust se\nshape,0.336,0.08,0.05\nscale,2.303,0.15,0.1\n",
        ",est,se\nshape,0.3,0.1\nscale,2.3,NA\n",
        ",est,sd of covariate\nshape,0.3,12\nscale,2.3,0.5\n",
    ],
)
def test_a_covariance_that_agrees_gives_none(read, estimates):
    table = read(estimates)
    check_covariance(table, None, read(COVARIANCE, "vcov.csv"))
    assert not table.warnings
