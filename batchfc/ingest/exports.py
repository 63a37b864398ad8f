"""The order exports of common shop systems, known by their headers."""

from typing import NamedTuple


class Export(NamedTuple):
    """Columns by their plain names. Of several, the first that a file has is meant."""

    system: str
    marks: tuple[str, ...]
    """Any one of these tells the system."""
    time: tuple[str, ...]
    quantity: tuple[str, ...]
    product: tuple[str, ...]
    """The first that is filled in every row is used."""
    place: tuple[str, ...] = ("location",)
    """Used if it is filled in every row."""
    variant: tuple[str, ...] = ()
    """Likewise, where the product is known only by its name, which its sizes share."""


EXPORTS = (
    Export(
        "Shopify", ("lineitem_quantity",), ("created_at",), ("lineitem_quantity",), ("lineitem_sku", "lineitem_name")
    ),
    Export(
        "Amazon",
        ("amazon_order_id", "order_item_id"),
        ("purchase_date",),
        ("quantity_purchased", "quantity", "quantity_shipped"),
        ("sku", "merchant_sku", "asin", "product_name"),
    ),
    Export(
        "Square",
        ("price_point_name", "modifiers_applied", "transaction_id"),
        ("date",),
        ("qty",),
        ("sku", "item"),
        variant=("price_point_name",),
    ),
    Export(
        "WooCommerce",
        ("order_number", "order_status", "order_id"),
        ("order_date",),
        ("quantity_refund", "quantity", "item_quantity"),
        ("sku", "item_sku", "item_name", "product_name"),
    ),
)
