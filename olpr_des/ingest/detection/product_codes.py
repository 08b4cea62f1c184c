"""Choosing between a product's code and its description.

Two products may be described alike, and one may be described in two ways, so a code is safer.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from olpr_des.ingest.column import Column
from olpr_des.ingest.detection.evidence import Evidence
from olpr_des.ingest.numbers import holds_numbers
from olpr_des.ingest.times import holds_dates
from olpr_des.ingest.vocabulary import UNKNOWN, concepts, mentions, rank
from olpr_des.utils.names import listed, name_key

_CODE_WORDS = {"id", "sku", "barcode", "product", "item", "variant"}
_AGREEMENT = 0.7  # of the rows that repeat a code, the share with its usual description
_MOST_CODES = 1.5  # for each description, under an unknown header; lots and bins have more


class ProductCodes(NamedTuple):
    """The headers of a column of codes and of its descriptions, and each code's usual description.

    `is_sure` says that the table by itself shows the codes to be those of products. `shared` holds
    the descriptions that several codes have.
    """

    code: str
    description: str
    descriptions: dict[str, str]
    is_sure: bool
    shared: list[str]

    def warning(self, resource: str | None) -> str | None:
        """Return a warning, if taking the products from the column `resource` merges some."""
        if not self.shared or name_key(resource or "") != name_key(self.description):
            return None
        return (
            f"Products are told apart by '{self.description}', but '{self.code}' has several "
            f"values for {listed(map(repr, self.shared), 3)}. If those are different products, "
            f'set columns.resource = "{self.code}", and give the other files such codes too.'
        )


def names_products(keys: Mapping[str, Any]) -> bool:
    """Tell whether a log's keys give the resource's column, or rely on the names in it."""
    return "resource" in keys.get("columns", {}) or bool({"prices", "include", "exclude"} & {*keys})


def with_resource(keys: Mapping[str, Any], header: str) -> dict[str, Any]:
    """Return a log's keys with another column as the resource."""
    return {**keys, "columns": {**keys.get("columns", {}), "resource": header}}


def find_product_codes(found: Evidence, may_choose: bool) -> ProductCodes | None:
    """Pair the resource's column with its codes or descriptions. `may_choose`, prefer the codes."""
    if not (taken := found.column("resource")) or not len(found.sheet):
        return None
    if rank(taken.header, "resource") is None or mentions(taken.header, "id", "sku", "barcode"):
        texts = [c for c in found.named("resource") if mentions(c.header, "description", "name")]
        return _paired(found, taken, texts[0], is_known=True) if texts else None
    pairs = (_paired(found, each, taken) for each in found.free() if _may_be_codes(each, taken))
    best = max(
        filter(None, pairs),
        key=lambda each: (each.is_sure, UNKNOWN not in concepts(each.code)),
        default=None,
    )
    if best and best.is_sure and may_choose:
        found.take("resource", found.sheet.require(best.code, "resource"))
    return best


def _may_be_codes(column: Column, names: Column) -> bool:
    words, values = concepts(column.header), column.sample.values
    if not words <= {UNKNOWN, *_CODE_WORDS} or holds_dates(column):
        return False
    if holds_numbers(column):
        counts_rows = column.values.head(3).to_list() in (["1", "2", "3"], ["1", "2"], ["1"])
        # An item's number is often the line's: 10, 20 and so on in every order.
        counts_lines = "item" in words and values.str.contains(r"^0*\d{1,2}0?$").all()
        if counts_rows or counts_lines or words.isdisjoint(_CODE_WORDS):
            return False
    is_full = (column.blank & ~names.blank).mean() <= 1 - _AGREEMENT
    pattern = r"^\S*\d\S*$" if UNKNOWN in words else r"^\S+$"
    return bool(is_full and values.str.contains(pattern).to_numpy().mean() >= _AGREEMENT)


def _paired(
    found: Evidence, codes: Column, names: Column, is_known: bool = False
) -> ProductCodes | None:
    """Return how two columns go together, unless the codes have many descriptions each."""
    rows, width = ~(codes.blank | names.blank), len(names.values)
    pairs, counts = np.unique(
        codes.codes[rows].astype(np.int64) * width + names.codes[rows], return_counts=True
    )
    ranking = np.argsort(-counts, kind="stable")
    own, firsts = np.unique(pairs[ranking] // width, return_index=True)
    usual = pairs[ranking[firsts]] % width
    repeats, agreeing = rows.sum() - len(own), counts[ranking[firsts]].sum() - len(own)
    # In a short file, one description with a remark added is no evidence against the codes.
    if not len(own) or (agreeing + 1 < _AGREEMENT * repeats and not is_known):
        return None
    uses = np.bincount(usual)
    is_close = len(own) <= _MOST_CODES * np.count_nonzero(uses)
    is_repeated = agreeing > 0 and agreeing >= _AGREEMENT * repeats
    if not (repeats or is_close or is_known or found.log == "stock"):
        return None  # it numbers the rows
    is_sure = is_repeated and (
        is_close or (UNKNOWN not in concepts(codes.header) and repeats > len(own))
    )
    # A row with no code, such as a comment or a charge, would have no product.
    is_sure = is_sure and not (codes.blank & ~names.blank).any()
    shared = np.flatnonzero((uses > 1) & bool(repeats or found.log == "stock"))
    return ProductCodes(
        codes.header,
        names.header,
        dict(zip(codes.values.gather(own), names.values.gather(usual), strict=True)),
        bool(is_sure),
        [names.values[int(each)] for each in shared],
    )


def shared_columns(
    products: Mapping[str, list[str]], codes: Mapping[str, ProductCodes]
) -> dict[str, str]:
    """Return the header by which each file in `codes` best matches the others, codes if they do.

    `products` holds the names that every file was read with. If nothing matches, nothing changes.
    """

    def matching(changed: Mapping[str, list[str]]) -> int:
        names = {file: set(map(name_key, own)) for file, own in {**products, **changed}.items()}
        count = 0
        for file, own in names.items():
            others = set().union(*(theirs for each, theirs in names.items() if each != file))
            count += 2 * len(own & others) >= min(len(own), len(others)) > 0
        return count

    by_code = matching({file: [*each.descriptions] for file, each in codes.items()})
    by_text = matching({file: [*each.descriptions.values()] for file, each in codes.items()})
    if max(by_code, by_text) < max(matching({}), 1):
        return {}
    # The ids of rows can overlap by chance, but then they stand beside other descriptions.
    pairs = {file: list(map(str, each.descriptions.items())) for file, each in codes.items()}
    are_codes = by_code > by_text or (by_code == by_text and (len(codes) < 2 or matching(pairs)))
    return {file: each.code if are_codes else each.description for file, each in codes.items()}
