"""What an operator does with a folder of logs. Each command of the command line is one function here."""
