"""One series in, one result out."""
