"""Rules and stresses in words, for pages."""

from collections.abc import Iterator

from ipm.management.rule_options import Rule
from ipm.management.scenarios import Ice, Scenario


def stresses_in_words(scenario: Scenario) -> str:
    """It completes "even if", and is empty for a scenario with no stress."""
    return ", and ".join(_stresses(scenario))


def _stresses(scenario: Scenario) -> Iterator[str]:
    if scenario.year_effects:
        yield "survival has good and bad years"
    if change := scenario.abundance_factor - 1:
        way = "more" if change > 0 else "fewer"
        yield f"there are {abs(change):.0%} {way} seals than estimated"
    if drift := scenario.survey_drift_percent:
        way = "up" if drift > 0 else "down"
        yield f"the counts creep {way} by {abs(drift):g}% a year with no change in the stock"
    if scenario.hidden_kills:
        yield f"{100 * scenario.hidden_kills:g} more seals die for every 100 that are landed"
    if scenario.pup_mortality_factor != 1:
        yield f"the death rate of pups rises to {scenario.pup_mortality_factor:g} times today's"
    if (die_off := scenario.die_off) and die_off.share:
        yield f"{die_off.share:.0%} of the seals die in {die_off.year or 'one year'}"
    if scenario.survey_every > 1:
        yield f"the seals are counted only once in {scenario.survey_every} years"
    if scenario.pup_survival_factor != 1:
        yield f"{1 - scenario.pup_survival_factor:.0%} fewer pups survive"
    if scenario.birth_rate_factor != 1:
        yield f"{1 - scenario.birth_rate_factor:.0%} fewer pups are born"
    if scenario.extra_bycatch:
        yield f"{scenario.extra_bycatch:,.0f} more seals are bycaught each year"
    if scenario.bycatch_factor != 1:
        yield f"bycatch is {scenario.bycatch_factor:g} times as high"
    if scenario.ice != Ice():
        yield "the ice changes as stated"
    if scenario.covariates:
        yield f"{' and '.join(scenario.covariates)} changes as stated"
    if scenario.selectivity or scenario.season_split or scenario.effort:
        yield "the hunters change their ways as stated"
    if not scenario.repeat_die_offs:
        yield "past die-offs do not return"


def rule_in_words(rule: Rule) -> str:
    """What its quota is, whatever its tuned setting."""
    stock = f"the stock, as the last {rule.surveys} years with counts give it"
    descriptions = {
        "constant": "The same number of seals every year.",
        "survey": f"A share of {stock}.",
        "ramp": f"A share of {stock}.",
        "pbr": "Potential biological removal: a low estimate of the stock, times half its highest "
        "growth, times the recovery factor, less other removals.",
        "assessment": "A share of a low estimate from the population model, which is updated "
        "each year. It is cut by the chance that the stock has just fallen.",
        "function": "What your own function returns.",
    }
    sentences = [descriptions[rule.kind]]
    if rule.full_rate_from > rule.limit:
        sentences.append(f"The share shrinks under {rule.full_rate_from:,.0f} seals.")
    if rule.limit:
        sentences.append(f"The hunt closes under {rule.limit:,.0f} seals.")
    if rule.less:
        sentences.append(f"{rule.less:,.0f} seals are taken off.")
    if rule.max_change:
        sentences.append(f"It changes by at most {rule.max_change:.0%} a year.")
    if rule.max_rise:
        sentences.append(f"It rises by at most {rule.max_rise:.0%} a year.")
    return " ".join(sentences)
