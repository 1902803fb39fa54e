"""The paper's claims, and the default method's defeats, read off the other experiments."""

from collections.abc import Iterator, Sequence

import numpy as np

from .. import measures, tables
from ..cases import ANY, GOOD
from ..methods import CPD, ELASTIC, ICP, LANDMARKS, PAPER, ROBUST, UNWEIGHTED
from ..records import Records
from ..settings import Result

RIVALS = (CPD, ICP, ELASTIC, LANDMARKS)
TIE = 1.02  # figures within this ratio neither bear out a claim nor refute it
MARGIN = 1.1  # a rival wins if the default method's figure is this many times its own
FOUND_MARGIN = 0.1  # or if it finds the pose in this much more of the cases


def summarise(records: Records) -> Result:
    return Result({"claims": _claims(records), "defeats": _defeats(records)})


def _cost(records: Records) -> float:
    """The median, turned so that lower is better."""
    return 1 - records.median() if records[0].measure == "IoU" else records.median()


def _spread(records: Records) -> float:
    return float(np.ptp(np.percentile(records.values, [25, 75])))


def _claims(records: Records) -> str:
    good = records.where(start=GOOD)
    d_test, iou = good.where(measure="d_test"), good.where(measure="IoU")
    clean, outliers = d_test.where(case="clean"), d_test.where(case="outliers")
    unsorted, both = d_test.where(case="unsorted"), d_test.where(case="outliers, unsorted")
    variance, clouds = good.where(measure="total variance"), (CPD, ICP)
    claims = [
        ("Lower median d_test than CPD and ICP", clean, clouds, _cost, 1),
        ("Higher median IoU than CPD and ICP", iou, clouds, _cost, 1),
        ("Smaller interquartile range of d_test than CPD and ICP", clean, clouds, _spread, 1),
        ("Smaller interquartile range of IoU than CPD and ICP", iou, clouds, _spread, 1),
        ("Lower median d_test than landmarks", clean, [LANDMARKS], _cost, 1),
        ("Higher median IoU than landmarks", iou, [LANDMARKS], _cost, 1),
        ("With outliers, lower d_test than CPD and ICP", outliers, clouds, _cost, 1),
        ("Unsorted, lower d_test than CPD and ICP", unsorted, clouds, _cost, 1),
        ("With both, lower d_test than CPD and ICP", both, clouds, _cost, 1),
        ("With outliers, lower d_test than with W = I", outliers, [UNWEIGHTED], _cost, 1),
        ("Unsorted, lower d_test than with W = I", unsorted, [UNWEIGHTED], _cost, 1),
        ("Less total variance than landmarks", variance, [LANDMARKS], _cost, 1),
        ("At most a tenth of the landmarks' total variance", variance, [LANDMARKS], _cost, 0.1),
    ]
    rows = []
    for claim, chosen, others, figure, bound in claims:
        ratios = []
        for name in chosen.distinct("outlines"):
            ours, *theirs = (chosen.where(outlines=name, method=x) for x in (PAPER, *others))
            if all(theirs) and (best := min(map(figure, theirs))) > 0:
                ratios.append(figure(ours) / best)
        if ratios:
            held = sum(ratio < bound / TIE for ratio in ratios)
            failed = sum(ratio > bound * TIE for ratio in ratios)
            span = f"{min(ratios):.2f} to {max(ratios):.2f}"
            rows.append([claim, *map(str, (held, len(ratios) - held - failed, failed)), span])
    return tables.table(["Claim for the paper's method", "Holds", "Tie", "Fails", "Ratio"], rows)


def _defeats(records: Records) -> str:
    rows = []
    for measure in records.distinct("measure"):
        measured = records.where(measure=measure)
        for case in measured.distinct("case"):
            for name in measured.where(case=case).distinct("outlines"):
                chosen = measured.where(case=case, outlines=name)
                for figure, *cells in _lost(chosen):
                    rows.append([figure, case, name, *cells])
    if not rows:
        return "No rival wins by that margin."
    return tables.table(["Measure", "Case", "Set", "Winner", "Its figure", ROBUST], rows, labels=4)


def _lost(records: Records) -> Iterator[Sequence[str]]:
    """The best rival from either start, where it beats the default method without a start."""
    measure, ours = records[0].measure, records.where(method=ROBUST, start=ANY)
    rivals = {
        f"{method}, {start}": runs
        for start in (ANY, GOOD)
        for method in RIVALS
        if (runs := records.where(method=method, start=start))
    }
    if not rivals:
        return
    best = min(rivals, key=lambda name: _cost(rivals[name]))
    if _cost(ours) > MARGIN * _cost(rivals[best]):
        yield measure, best, tables.number(rivals[best].median()), tables.number(ours.median())
    if measure == "pose error":
        best = max(rivals, key=lambda name: _found(rivals[name]))
        if _found(rivals[best]) > _found(ours) + FOUND_MARGIN:
            shares = (tables.percent(_found(runs)) for runs in (rivals[best], ours))
            yield "pose found", best, *shares


def _found(records: Records) -> float:
    return float(np.mean(records.values < measures.FOUND))
