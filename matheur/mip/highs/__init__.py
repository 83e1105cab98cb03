"""Everything that is particular to HiGHS. Nothing that it reports is verified here."""
