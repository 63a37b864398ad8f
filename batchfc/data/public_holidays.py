"""The public holidays of a country, from the `holidays` package."""

import numpy as np

from batchfc.errors import InputError


def holiday_names(code: str, years: range) -> dict[int, list[str]]:
    """The public holidays of a calendar such as 'US' or 'DE-BY', by day since 1970, in order."""
    import holidays

    country, _, part = code.upper().replace("_", "-").partition("-")
    try:
        found = holidays.country_holidays(country, subdiv=part or None, years=years, language="en_US")
    except (NotImplementedError, AttributeError, TypeError):
        parts = holidays.list_supported_countries().get(country)
        hint = (
            f"The parts of {country} are: {', '.join(parts) or 'none'}"
            if parts is not None
            else "Use an ISO code such as US"
        )
        raise InputError(f"--holidays {code} is not a known calendar. {hint}.") from None
    return {int(np.datetime64(day, "D").astype(np.int64)): sorted(found.get_list(day)) for day in sorted(found)}
