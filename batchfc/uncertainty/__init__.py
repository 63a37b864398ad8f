"""The predictive distribution of a forecast, and its calibration on the panel."""
