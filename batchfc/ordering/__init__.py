"""From stock and a predictive distribution to the quantity to order, where demand that finds no stock is lost."""
