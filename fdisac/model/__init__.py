"""The system model: arrays, channels, scenarios, problems and the scoring of designs."""
