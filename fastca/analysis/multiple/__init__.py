"""Multiple and joint correspondence analysis of respondents' answers."""
