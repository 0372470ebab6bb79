"""Summaries, tables, maps and the HTML report, from results alone."""
