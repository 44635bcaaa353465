"""Figures, tables and sliders. Everything here takes plain arrays and knows no model."""
