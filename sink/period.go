package sink

import "time"

// periodAround returns the period of a zone's clock that a time lies in. Periods
// begin when that clock shows a multiple of their length, or jumps past one. So
// a day that changes to or from summer time is one period of 24 hours all the same.
func periodAround(t time.Time, length time.Duration, zone *time.Location) (start, end time.Time) {
	t = t.In(zone)
	start = truncateLocal(t, length)
	end = start.Add(length)
	for {
		_, change := t.ZoneBounds()
		if !change.IsZero() && !change.After(t) {
			change = t.Add(24 * time.Hour) // ZoneBounds can overlook the last day of a leap year
		}
		if change.IsZero() || change.After(end) {
			return start, end
		}
		// From the change on, the clock shows the same time so much sooner.
		end = end.Add(offset(t) - offset(change))
		if !end.After(change) || truncateLocal(change, length).Equal(change) {
			return start, change
		}
		t, end = change, truncateLocal(change, length).Add(length)
	}
}

func truncateLocal(t time.Time, length time.Duration) time.Time {
	return t.Add(offset(t)).Truncate(length).Add(-offset(t))
}

func offset(t time.Time) time.Duration {
	_, seconds := t.Zone()
	return time.Duration(seconds) * time.Second
}
