"""The one pipeline of the commands: a plan, stages that give numbers, and then the report."""
