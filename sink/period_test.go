package sink

import (
	"testing"
	"time"
	_ "time/tzdata"
)

func TestPeriodsKeepToTheLocalClock(t *testing.T) {
	const day = 24 * time.Hour
	for _, c := range []struct {
		zone    string
		length  time.Duration
		at, end string
	}{
		{"UTC", 10 * time.Minute, "2030-01-02T12:04:05Z", "2030-01-02T12:10:00Z"},
		{"Asia/Kathmandu", time.Hour, "2030-01-02T12:04:05+05:45", "2030-01-02T13:00:00+05:45"},
		{"America/New_York", day, "2030-01-02T23:59:59-05:00", "2030-01-03T00:00:00-05:00"},
		// Days of 23 and 25 hours.
		{"Europe/Berlin", day, "2030-03-31T00:00:01+01:00", "2030-04-01T00:00:00+02:00"},
		{"Europe/Berlin", day, "2030-10-27T00:00:01+02:00", "2030-10-28T00:00:00+01:00"},
		{"Europe/Berlin", day, "2030-10-27T12:00:00+01:00", "2030-10-28T00:00:00+01:00"},
		// The hour that is left out, and the one that comes twice.
		{"Europe/Berlin", 2 * time.Hour, "2030-03-31T01:30:00+01:00", "2030-03-31T03:00:00+02:00"},
		{"Europe/Berlin", time.Hour, "2030-10-27T02:30:00+02:00", "2030-10-27T02:00:00+01:00"},
		{"Europe/Berlin", time.Hour, "2030-10-27T02:00:00+01:00", "2030-10-27T03:00:00+01:00"},
		// The clock goes back at midnight, and forward from it.
		{"America/Santiago", day, "2024-04-06T12:00:00-03:00", "2024-04-07T00:00:00-04:00"},
		{"America/Santiago", day, "2024-09-07T12:00:00-04:00", "2024-09-08T01:00:00-03:00"},
		// After the zone's listed changes, where only its rule is known.
		{"Europe/Berlin", day, "2040-12-31T12:00:00+01:00", "2041-01-01T00:00:00+01:00"},
		{"Europe/Berlin", 7 * day, "2040-12-30T12:00:00+01:00", "2040-12-31T00:00:00+01:00"},
		{"Europe/Berlin", 7 * day, "2028-12-31T12:00:00+01:00", "2029-01-01T00:00:00+01:00"},
	} {
		zone, err := time.LoadLocation(c.zone)
		if err != nil {
			t.Fatal(err)
		}
		at, _ := time.Parse(time.RFC3339, c.at)
		if start, end := periodAround(at, c.length, zone); end.In(zone).Format(time.RFC3339) != c.end || start.After(at) {
			t.Errorf("%+v: the period is from %v to %v", c, start, end)
		}
	}
}
