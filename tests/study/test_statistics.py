import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from pgeco.study.statistics.regression import RESPONSES, VARIABLES, Case, fit

MEASURED = ["grade_std", "rise_m", "shortest_m"]


def made_up_rows(networks, trucks, payloads):
    random, frames = np.random.default_rng(0), []
    for number, labels in enumerate(pd.MultiIndex.from_product([networks, trucks, payloads])):
        features = random.random((random.integers(20, 60), 3)) * [0.05, 200, 30_000] + [0, -100, 500 * number]
        noise = random.normal(size=(len(features), 7))
        responses = features @ (np.array([[60], [-0.02], [1e-4]]) * np.arange(-3, 4)) + number % 5 + noise
        frame = pd.DataFrame(np.hstack([responses, features]), columns=[*RESPONSES, *MEASURED])
        frames.append(frame.assign(**dict(zip(["network", "truck", "payload_pct"], labels, strict=True))))
    return pd.concat(frames, ignore_index=True)


def fitted(rows):
    cases = []
    for labels, some in rows.groupby(["network", "truck", "payload_pct"], sort=False):
        blocks = np.array_split(some[list(VARIABLES)].to_numpy().T, [1], axis=1)
        cases += [Case(*labels, block) for block in blocks]
    return fit(cases)


@pytest.mark.parametrize(
    ("networks", "trucks", "payloads", "baselines"),
    [
        (["rome", "canberra", "lima"], ["ldd", "hdd", "mdd"], [30, 50, 80], ["canberra", "hdd"]),
        (["porto"], ["mdd", "ldd"], [30, 80], ["porto", "mdd"]),
        (["porto", "faro"], ["hdd"], [30, 80], ["porto", "hdd"]),
        (["porto"], ["hdd"], [60], ["porto", "hdd"]),
    ],
)
def test_the_regression_and_the_anova_equal_statsmodels(networks, trucks, payloads, baselines):
    rows = made_up_rows(networks, trucks, payloads)
    found = fitted(rows)
    terms = {name: name for name in [*MEASURED, "payload_pct"] if rows[name].nunique() > 1}
    scaled = rows.assign(**{name: (rows[name] - rows[name].min()) / np.ptp(rows[name]) for name in terms})
    for name, baseline in zip(["network", "truck"], baselines, strict=True):
        if rows[name].nunique() > 1:
            terms[f"C({name}, Treatment('{baseline}'))"] = name
    names = terms | {"Intercept": "intercept", "Residual": "residual"}

    for response in RESPONSES[::2]:
        model = ols(f"{response} ~ {' + '.join(terms)}", scaled).fit()
        expected = anova_lm(model, typ=3).rename(names)
        anova = found.anova[found.anova.response == response].set_index("feature")
        assert set(anova.index) == set(expected.index)
        ours = anova.loc[expected.index, ["sum_sq", "df", "f_value", "p_value"]]
        np.testing.assert_allclose(ours, expected[["sum_sq", "df", "F", "PR(>F)"]], rtol=1e-6, atol=1e-12)
        assert anova["rank"].dropna().to_dict() == expected.F.dropna().rank(ascending=False).to_dict()
        assert found.r_squared[response] == pytest.approx(model.rsquared)

        weights = found.coefficients[found.coefficients.response == response]
        assert len(weights) == len(model.params)
        written = {name: term for term, name in names.items()}
        for row in weights.itertuples():
            term = written[row.feature] + (f"[T.{row.level}]" if pd.notna(row.level) else "")
            assert (row.coefficient, row.std_error) == pytest.approx((model.params[term], model.bse[term]))
        for feature, own in weights.groupby("feature").coefficient:
            assert anova.sign[feature] == {1: "positive", 0: "negative"}.get((own > 0).mean(), "mixed")


def test_flat_ground_gets_no_ranks_from_rounding_noise():
    rows = made_up_rows(["flat"], ["hdd"], [30, 80])
    noise = np.random.default_rng(1).random(len(rows))
    found = fitted(rows.assign(rise_m=0.0, grade_std=1e-9 * noise, **dict.fromkeys(RESPONSES, 1e-14 * noise)))
    assert {"rise_m", "grade_std"} <= set(found.left_out)
    assert found.anova["rank"].isna().all()


def test_a_payload_that_only_repeats_the_truck_is_left_out():
    rows = made_up_rows(["porto"], ["hdd", "ldd"], [60])
    found = fitted(rows.assign(payload_pct=rows.truck.map({"hdd": 10.0, "ldd": 65.0})))
    assert found.left_out == ["payload_pct", "network"]


def test_too_few_rows_give_no_regression():
    assert fitted(made_up_rows(["porto"], ["hdd"], [60]).head(3)).anova.empty
