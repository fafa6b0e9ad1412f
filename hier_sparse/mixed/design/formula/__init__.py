"""From lme4's formula language and a table to design matrices, without running any code."""
