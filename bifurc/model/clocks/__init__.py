"""Forced systems and maps, as autonomous ones with one more state: a clock that gains a turn in each period."""
