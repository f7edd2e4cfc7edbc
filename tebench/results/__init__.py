"""Records, saved models, tables, plots and the HTML leaderboard."""
