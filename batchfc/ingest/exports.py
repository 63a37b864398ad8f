"""The order exports of common shop systems, known by their headers."""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

NO_VARIANT = pa.array(["", "Default Title", "Regular"])
"""What Shopify and Square call the only variant of a product."""


class Export(NamedTuple):
    """Columns by their plain names. Of several, the first that a file has is meant."""

    system: str
    marks: tuple[str, ...]
    """Any one of these tells the system."""
    time: tuple[str, ...]
    quantity: tuple[str, ...]
    code: tuple[str, ...]
    """The product's code. It is the id unless the shop uses none."""
    name: tuple[str, ...]
    """It stands in for a code that is empty."""
    variant: tuple[str, ...] = ()
    """Tells apart the sizes that share a name."""
    order: tuple[str, ...] = ()
    """The order's number, if only an order's first line has its status and its location."""
    local_times: bool = False
    """Whether a stamp's offset is that of the shop's own zone, even where it is 0."""


EXPORTS = (
    Export(
        "Shopify",
        marks=("lineitem_quantity",),
        time=("created_at",),
        quantity=("lineitem_quantity",),
        code=("lineitem_sku",),
        name=("lineitem_name",),
        order=("name",),
        local_times=True,
    ),
    Export(
        "Amazon",
        marks=("amazon_order_id", "order_item_id"),
        time=("purchase_date",),
        quantity=("quantity_purchased", "quantity", "quantity_shipped"),
        code=("sku", "merchant_sku", "asin"),
        name=("product_name",),
    ),
    Export(
        "Etsy",
        marks=("listing_id",),
        time=("sale_date",),
        quantity=("quantity",),
        code=("sku",),
        name=("item_name",),
        variant=("variations",),
    ),
    Export(
        "Square",
        marks=("price_point_name", "modifiers_applied", "transaction_id"),
        time=("date",),
        quantity=("qty",),
        code=("sku",),
        name=("item",),
        variant=("price_point_name",),
    ),
    Export(
        "WooCommerce",
        marks=("order_number", "order_status", "order_id"),
        time=("order_date",),
        quantity=("quantity_refund", "quantity", "item_quantity"),
        code=("sku", "item_sku"),
        name=("item_name", "product_name"),
    ),
)


def full_names(titles: pa.Array, variants: Sequence[pa.Array]) -> pa.Array:
    """Returns names such as 'Shirt - M / Blue', which is how Shopify's orders name a product with its options."""
    options = pa.repeat("", len(titles))
    for variant in variants:
        joined = pc.if_else(pc.equal(options, ""), variant, pc.binary_join_element_wise(options, variant, " / "))
        options = pc.if_else(pc.is_in(variant, NO_VARIANT), options, joined)
    return pc.if_else(pc.equal(options, ""), titles, pc.binary_join_element_wise(titles, options, " - "))
