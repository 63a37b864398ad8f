-- Next week's ten largest sellers, with their range and their backtest error:  duckdb < jobs/read_output.sql
SELECT unique_id, round(yhat, 1) AS yhat, lo_80, hi_80, round(mape, 1) AS mape, round(wape, 1) AS wape
FROM 'out/daily/latest/totals/*.parquet'
JOIN 'out/daily/latest/metrics/*.parquet' USING (unique_id)
QUALIFY first_ds = min(first_ds) OVER (PARTITION BY unique_id)
ORDER BY yhat DESC
LIMIT 10;
