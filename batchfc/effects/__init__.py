"""What moves sales beside their level and weekday: drivers, holidays, events, and the time of the month and year."""
