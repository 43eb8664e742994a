"""Co-kriging's part of the report."""

from __future__ import annotations

from ...ground.progress import Progress
from ...ground.text import format_share, translate
from ...models.cokriging import FittedCoKriging
from ..page import Section, Table


def sections(model: FittedCoKriging, progress: Progress) -> list[Section]:
    joint = model.coregionalisation
    headers = [
        translate("Field"),
        translate("Samples"),
        translate("Modelled as"),
        translate("Nugget"),
        translate("Correlation"),
    ]
    rows = [
        (item.samples.name, len(item.samples), item.transform.label(), format_share(share), correlation)
        for item, share, correlation in zip(
            model.variables, joint.nugget.diagonal() / joint.total.diagonal(), [None, *model.correlations]
        )
    ]
    caption = translate(
        "The nugget is the share of a field's variance that has no spatial pattern. A secondary field helps where it "
        "is well correlated with the value and was measured at other places too."
    )
    return [Section(translate("The fields modelled together"), [Table(headers, rows, caption)])]
