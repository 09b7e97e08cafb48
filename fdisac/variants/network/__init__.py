"""Any number of users, targets and interfering paths, by splitting every interference off."""
