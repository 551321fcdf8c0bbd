"""What people see: terminal text, formulas, plots, the HTML report and notebook display."""
