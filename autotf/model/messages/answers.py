"""Sentences about effects, growth, revisions and scenarios."""

NOTICES: dict[str, tuple[str, str]] = {
    "growth_base_estimated": ("data", "{series!r} is missing in {dates:list}, so growth on it rests on an estimate."),
    "effect_at_gaps": ("data", "Where {series!r} is missing, the effect rests on its interpolated value."),
    "effect_not_established": (
        "model",
        "{input!r} is not in the model, so its effect is put at 0. The interval shows how large it could still be.",
    ),
    "answer_refused": ("data", "It has no rows in {answer}.csv. {why}"),
    "revision_step_failed": (
        "model",
        "The earlier model cannot take the new data, so their part is counted under the changed model. {error}",
    ),
    "future_follows": (
        "data",
        "{input!r} is forecast given the later values of {sources:names}, as it has followed them in the past.",
    ),
}

PHRASES: dict[str, str] = {
    "gain_unit": "{output:phrase unit_of_} {per:phrase unit_for_}",
    "unit_elasticity": "elasticity: per cent of {series} for each 1% of {input}",
    "unit_of_levels": "units of {series}",
    "unit_of_logs": "log points of {series} (0.01 is about 1 per cent)",
    "unit_for_straight": "for each unit of {input}",
    "unit_for_log": "for each log point of {input} (a hundredth of that for each 1%)",
    "unit_for_above": "for each unit of {input} above {point:.4g}",
    "unit_for_both": "for each unit of {input} above {point:.4g}, and {ratio:.2g} times that for each unit below",
    "unit_for_below": "for each unit of {input} below {point:.4g}",
    "unit_for_saturating": "at the most that {input} can do; half of it at {point:.4g}",
}
