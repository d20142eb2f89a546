"""One instance to one answer: picks the solver, hands over, and breaks ties."""
