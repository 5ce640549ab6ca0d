"""Every carrier of a band in one pass: one survey, one channeliser, and a receiver for each."""
