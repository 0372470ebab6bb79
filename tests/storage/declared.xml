<codeBook><dataDscr><var name="A"><invalrng><range min="5"/></invalrng></var></dataDscr></codeBook>
