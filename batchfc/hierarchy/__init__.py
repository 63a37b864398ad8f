"""Groups of series: their levels, their sums, and the reconciliation of their forecasts with their members'."""
