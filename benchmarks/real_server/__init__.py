"""A real web server: recording it, and forecasting its logs. `logs/` holds one recording."""
