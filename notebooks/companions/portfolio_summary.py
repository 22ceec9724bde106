"""The words of a portfolio's summary: its answers, and its warnings about the data and the model. All are Markdown."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from portfolio_analysis import Analysis

WIDE_RANGE = 5  # its top over its bottom
WIDE_THRESHOLDS = 2  # the highest capital over the lowest, among the thresholds
MOSTLY_BODY = 0.8  # if the claims as seen need this share of the capital, the tail adds little
NEARLY_AT_ONCE = 0.9  # if this share of the ruins comes in the first week, the horizon hardly matters
ENOUGH_RESAMPLES = 19  # for the 5% point to lie among them


def paragraphs(study: Analysis) -> list[str]:
    """Return the whole summary: any refutation, the capital and its basis, the warnings, reinsurance and dividends."""
    capitals = [on_capital(study) + on_replay(study), on_year_end(study)]
    answers = *refutation(study), *(capitals[::-1] if study.rate_decides else capitals), on_basis(study)
    advice = [as_illustration(study)] if study.is_rejected else [on_treaty(study), on_dividends(study)]
    return [*answers, *data_warnings(study), *model_warnings(study), *advice]


def as_one(paragraphs: list[str]) -> list[str]:
    """Return paragraphs on one subject as a single one, or as none."""
    return [" ".join(paragraphs)] if paragraphs else []


def refutation(study: Analysis) -> list[str]:
    """Return a paragraph if the file's own history refutes the model, or else if its own amounts refute the tail."""
    money, without_tail = study.money, study.capital(study.as_seen).value
    if not study.is_refuted:
        return [
            f"""**The file's own claims need more than the fitted tail, so do not rely on the capital below.** As seen,
            they need {money(without_tail)}. Check the largest, {money(study.paid[-1])}, and try `tail_threshold`."""
        ] * study.tail_is_too_light
    years = study.history.experience.full_years(study.largest)
    losses = int((years > study.past_model.premium).sum())
    in_years = f"The claims of {losses} of its {len(years)} full years exceed the premium. " if losses else ""
    return [
        f"""**The file's own history refutes the model, so do not rely on its {study.horizon:g}-year capital.**
        {replay(study)} {in_years}The model takes all years to be alike, and gives such a history a chance of
        under {study.percent(study.refuting_chance)}."""
    ]


def as_text(note: str) -> str:
    """Return a note with its special characters escaped. It may quote the file, which must not be read as Markdown."""
    return re.sub(r"([\\`*_\[\]<>$&|~])", r"\\\1", note)


def tail_shape(study: Analysis) -> str:
    """Return the shape of the fitted tail, with its error."""
    return f"{study.fit.tail_shape:.2f} (standard error {study.fit.tail_shape_error:.2f})"


def on_capital(study: Analysis) -> str:
    """Return the paragraph on the required capital, with any condition on which it rests."""
    money, fit, largest = study.money, study.fit, study.largest
    low, high = (money(end, digits=2) for end in study.capital_range)
    found = f"{money(study.required)} (90% range {low} to {high})"
    if fit.needs_limit:
        others = ", and ".join(
            f"{money(study.capital(study.insurer(cap)).value)} with one of {money(cap)}" for cap in study.limits[1:]
        )
        mean = "is infinite" if fit.tail_shape >= 1 else "may well be infinite"
        return f"""**The capital depends on the largest possible claim. With a limit of {money(largest)} a claim it is
        {found}.** It is {others}. Each keeps {study.goal}. The tail's shape is {tail_shape(study)}, so without a limit
        the mean claim {mean}, and the file cannot settle the answer. **Set `limit` to the most that one claim can
        cost.** The largest so far is {money(study.history.amounts[-1])}. All figures below assume a limit of
        {money(largest)}, only as an example."""
    if not fit.has_tail:
        return f"""**A capital of {found}** keeps {study.goal}, **but only if no claim can exceed the largest seen,
        {money(study.paid[-1])}.** The claims are too few, or too alike, to fit a tail. So read the capital and its
        range as a floor."""
    whose = "the synthetic sample" if study.history.is_synthetic else "these claims"
    within = f", with no claim above the limit of {money(largest)}" if largest < np.inf else ""
    if study.rate_decides:
        return f"**Only at a steady claim rate** would a capital of {found} keep {study.goal}{within}."
    condition = ", **but only at a steady claim rate**" if study.needs_steady_rate else ""
    return f"**A capital of {found}** keeps {study.goal} for {whose}{within}{condition}."


def on_replay(study: Analysis) -> str:
    """Return a sentence on the capital that a dated file needed, unless the refutation has given it."""
    if not study.history.is_dated or study.is_refuted:
        return ""
    return f" {replay(study)}"


def replay(study: Analysis) -> str:
    """Return the sentence that gives the capital of the replay."""
    first, worst = study.money(study.replay_capital), study.money(study.worst_fall)
    when = "" if study.history.data.date_unit == "day" else f" and checked each {study.history.data.date_unit}"
    later = f" from the start, and {worst} from the worst date" if worst != first else ""
    return f"Replayed as they fell{when}, the claims would have needed {first}{later}."


def on_year_end(study: Analysis) -> str:
    """Return the paragraph on the capital for one year."""
    money, steady = study.money, study.year_end_capital(0.0).value
    varying = money(study.year_end_capital(study.shown_variation).value)
    varies = f"varies by {study.percent(study.shown_variation)} from year to year"
    goal = f"to be solvent at its end with a chance of {100 - 100 * study.target_probability:g}%"
    if study.variation:
        basis = (
            f"with a claim rate that {varies}, {source_of_variation(study)}. A steady rate would need {money(steady)}"
        )
        if study.rate_decides:
            return f"**One year alone needs a capital of {varying},** {goal}, {basis}. More years need more."
        return f"**For one year,** {goal}, the capital is {varying}, {basis}."
    needed = money(steady) if steady else "0, because the year's premium alone is enough"
    text = f"**For one year,** {goal}, the capital is {needed}. A deficit during the year does not count there."
    if study.shown_variation:
        return f"{text} A claim rate that {varies} would need {varying}: set `rate_variation` to your figure."
    return text


def source_of_variation(study: Analysis) -> str:
    """Return where the variation of the claim rate comes from, and how much of it is no trend."""
    if study.rate_variation:
        return "as you stated"
    about_trend = study.history.experience.rate_variation(about_trend=True)
    apart = f" ({study.percent(about_trend)} about their trend)" if about_trend < study.variation else ""
    return f"as the yearly counts show{apart}"


def on_basis(study: Analysis) -> str:
    """Return the paragraph on the data and the premium."""
    history, money, percent = study.history, study.money, study.percent
    period = f", for the average year from {history.period}" if history.is_dated and not history.arrival_rate else ""
    indexed = f"indexed by {percent(history.inflation)} a year" if history.inflation else "with no inflation"
    column = history.data.column
    named = as_text(repr(column)) if isinstance(column, str) else f"at position {column}"
    return f"""**The basis** is the column {named} alone, {indexed}{period}. The premium is
    {money(study.model.premium)} a year: mean yearly claims of {money(history.rate * study.paid.mean())}
    {"plus" if study.loading >= 0 else "less"} {percent(abs(study.loading))}, with no expenses."""


def on_treaty(study: Analysis) -> str:
    """Return the paragraph on the chosen treaty, or on why there is none."""
    money, kept, is_given = study.money, study.chosen_treaty, bool(study.retention)
    if kept is None:
        reason = "no claim can pass the retention" if is_given else "each that was tried costs more than the premium"
        return f"**Reinsurance.** No treaty is shown, because {reason}."
    cover = f"up to {money(study.treaty_limit)} of the part" if study.treaty_limit else "the part"
    net, margin = study.capital(study.net_insurer(kept)).value, study.margin(kept)
    text = f"""**Reinsurance.** {"The" if is_given else "As an example, a"} treaty that pays {cover} of each claim
    above {money(kept)} costs {money(study.price(kept))} a year at a loading of
    {study.percent(study.reinsurer_loading)}, or {money(margin)} after expected recoveries. It
    {"lowers" if net <= study.required else "**raises**"} the capital to {money(net)}. Both rest on the fitted tail."""
    return text + (" **It leaves no expected profit.**" if margin >= study.expected_profit else "")


def on_dividends(study: Analysis) -> str:
    """Return the paragraph on the barrier that keeps the target."""
    money, payouts, waiting_is_free = study.money, study.dividends, study.interest >= study.discount
    start, level, worth, ruin = payouts.advice
    choice = "the lowest barrier" if waiting_is_free else "the best barrier"
    text = f"""**Dividends.** With a capital of {money(start)} and no treaty, {choice} that keeps the target is
    {money(level)}. Paying out all above it until ruin is worth {money(worth)}, discounted at
    {study.percent(study.discount)}{", which is less than that capital" if worth < start else ""}. Ruin is then certain
    in the end, and has a chance of {study.percent(ruin)} within {study.horizon:g} years."""
    if payouts.lowest_safe_level > start:
        more = payouts.policy(payouts.lowest_safe_level)
        text += f" A further {money(more.capital - start)} of capital would add {money(more.dividends - worth, 2)}."
    if waiting_is_free:
        text += " No barrier is best, because the interest is at least the discount, so waiting costs nothing."
    return text


def as_illustration(study: Analysis) -> str:
    """Return one paragraph on the treaty and the dividends, for a model that should not be relied on."""
    money, kept, (start, level, worth, _) = study.money, study.chosen_treaty, study.dividends.advice
    treaty = ""
    if kept:
        treaty = f"""A treaty above {money(kept)} a claim would cost {money(study.price(kept))} a year, and bring that
        capital to {money(study.capital(study.net_insurer(kept)).value)}."""
    return f"""**Reinsurance and dividends rest on the {study.horizon:g}-year capital's model, so do not act on
    them.** {treaty} From a capital of {money(start)}, dividends above a barrier of {money(level)} would be worth
    {money(worth)}."""


def data_warnings(study: Analysis) -> list[str]:
    """Return a paragraph for each way in which the file may mislead."""
    history, money, found = study.history, study.money, []
    if not history.arrival_rate and not history.is_dated:
        found.append(
            f"""**No dates were read, so the file was taken to cover one year,** with {len(history.amounts):,} claims
            above 0. Every figure rests on that: if it is wrong, set `arrival_rate`."""
        )
    elif not history.arrival_rate and history.years < 1:
        found.append(
            f"**The dates span only {history.years:.2g} of a year,** which was scaled up: check the arrival rate."
        )
    dropped = [note.removeprefix("Dropped") for note in history.data.notes if note.startswith("Dropped")]
    found += [f"**Dropped**{as_text(rest)}" for rest in dropped]
    if least := history.reporting_threshold:
        if history.inflation:
            gap = " After inflation the early years lack their smaller claims, so the rate is too low."
        else:
            gap = " Inflation may then show as more claims, and not as larger ones." if history.is_dated else ""
        found.append(
            f"""**The file seems to hold only claims from {money(least)} up.** If so, the premium and the capital are
            for those claims alone.{gap}"""
        )
    if not study.limit and (pile := history.pile):
        found.append(
            f"""**{int((history.data.amounts == pile).sum()):,} large claims are exactly {money(pile)}.** If that is a
            policy limit that holds for new claims, set `limit`: the capital and the treaty allow for larger ones."""
        )
    if not history.is_dated:
        return found
    latest, without_largest = (history.experience.latest_cost(study.largest, each) for each in (False, True))
    if history.years >= 3 and not history.arrival_rate and without_largest > study.model.premium:
        found.insert(
            0,
            f"""**The latest years cost more than the premium:** {money(latest)} a year in the last third of the period.
            If that level holds, the capital is too low: set `arrival_rate`, `inflation` or `loading`.""",
        )
    return found + as_one(history.experience.warnings())


def model_warnings(study: Analysis) -> list[str]:
    """Return a paragraph for each reason to distrust the model's capital."""
    return [*size_warnings(study), *premium_warnings(study), *as_one(tail_warnings(study)), *sampling_warnings(study)]


def size_warnings(study: Analysis) -> list[str]:
    """Return a paragraph if the capital is below the largest claim, or guards only the first days."""
    found = []
    if study.required < study.paid[-1]:
        found.append(
            f"""**The capital is below the largest claim in the file,** {study.money(study.paid[-1])}. It counts on
            premiums that are earned before such a claim comes."""
        )
    if study.horizon >= 1 and study.share_in_first_week > NEARLY_AT_ONCE:
        found.append(
            f"""**{study.share_in_first_week:.0%} of that ruin falls in the first week.** With so many claims, it is the
            spread of the claim rate, and not of the claims, that decides the risk: see the capital for one year."""
        )
    return as_one(found)


def premium_warnings(study: Analysis) -> list[str]:
    """Return a paragraph if the net profit condition fails, in the model or under a higher limit that is quoted."""
    money = study.money
    if study.expected_profit <= 0:
        return [
            f"""**The premium does not cover the expected claims** of {money(study.expected_claims)} a year. The capital
            then pays for expected losses, and grows without end with the horizon."""
        ]
    for cap in study.limits[1:] if study.fit.needs_limit else ():
        if study.insurer(cap).premium <= study.yearly_claims(cap):
            return [
                f"""**With a limit of {money(cap)}, the premium no longer covers the expected claims** of
                {money(study.yearly_claims(cap))} a year. That capital also pays for expected losses."""
            ]
    return []


def tail_warnings(study: Analysis) -> list[str]:
    """Return a paragraph for each way in which the fitted tail leaves the capital uncertain."""
    money, fit, largest, found = study.money, study.fit, study.largest, []
    (low, high), without_tail = study.capital_range, study.capital(study.as_seen).value
    if notes := study.fitted(largest).notes[1:]:
        found.append(f"**About the fit.** {as_text(' '.join(notes))}")
    if largest == np.inf and fit.tail_shape + 2 * fit.tail_shape_error >= 1:
        found.append(f"**The mean claim may be infinite,** for the tail's shape is {tail_shape(study)}: set `limit`.")
    elif fit.has_tail and high > WIDE_RANGE * low:
        if without_tail > MOSTLY_BODY * study.required:
            cause = "the tail, and so is the margin that a fixed premium leaves over the mean claims"
            advice = ""
        else:
            cause = "the chance of the rarest claims"
            advice = f" A {'lower ' if largest < np.inf else ''}`limit` or a treaty narrows the range."
        found.append(
            f"""**The range is wide, and its top is rough.** What is uncertain is {cause}. With the file's own claims
            and no fitted tail, the capital would be {money(without_tail)}.{advice}"""
        )
    others = [needed for each, needed in study.capitals_by_threshold.items() if each >= fit.tail_threshold]
    if others and max(others) > WIDE_THRESHOLDS * min(others):
        found.append(
            f"""**The tail's threshold matters.** The capital is for a threshold of {money(fit.tail_threshold)}, and
            those from there up give {money(min(others))} to {money(max(others))}. `tail_threshold` sets it."""
        )
    if without_tail > 1.1 * study.required and (study.is_refuted or not study.tail_is_too_light):
        found.append(f"**The claims as seen need more, {money(without_tail)}:** the tail may be too light.")
    return found


def sampling_warnings(study: Analysis) -> list[str]:
    """Return a paragraph if the resamples are too few, and one for each capital that simulation does not confirm."""
    found = []
    if study.bootstraps < ENOUGH_RESAMPLES:
        found.append(
            f"**The range is too narrow:** {study.bootstraps} resamples are too few for 90%. Raise `bootstraps`."
        )
    checks = study.checked_capitals.query("capital > 0")
    for row in checks[abs(checks.simulated_ruin - study.target_probability) > 4 * checks.standard_error].itertuples():
        chance = study.percent(row.simulated_ruin)
        found.append(f"**Simulation gives a chance of ruin of {chance}** for the case: {row.law}.")
    return found
