"""Model families: estimate with given orders, forecast, describe."""
