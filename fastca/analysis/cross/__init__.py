"""Simple correspondence analysis of a table that is crossed from microdata, and keeps its respondents."""
