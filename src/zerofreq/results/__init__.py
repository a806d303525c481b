"""What every estimate can do: print, plot, report, compare and save."""
