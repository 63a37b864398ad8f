"""Next week's ten largest sellers, with their range and their backtest error.

python jobs/read_output.py out/daily
"""

import sys

import batchfc

out = sys.argv[1]
# On a disk, pandas.read_parquet(f"{out}/latest/totals") does the same.
totals = batchfc.read_table(out, "totals").groupby("unique_id").first()
metrics = batchfc.read_table(out, "metrics").set_index("unique_id")
print(totals[["yhat", "lo_80", "hi_80"]].join(metrics[["mape", "wape"]]).nlargest(10, "yhat").round(1))
