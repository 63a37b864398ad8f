"""What `auto` repairs in a history unasked: stock-outs, outliers and shifts of level."""
