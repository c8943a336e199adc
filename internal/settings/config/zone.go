package config

import (
	"strings"
	"time"
	_ "time/tzdata" // containers and Windows have no zone files
)

// LoadZone returns the time zone of an IANA name, or of "local". The empty name is UTC.
func LoadZone(name string) (*time.Location, error) {
	switch strings.ToLower(name) {
	case "", "utc":
		return time.UTC, nil
	case "local":
		return time.Local, nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, notA(name, "a time zone: write an IANA name, as in Europe/Berlin or America/New_York, or local")
	}
	return zone, nil
}

// ParseZone checks the name of a time zone.
func ParseZone(name string) (string, error) {
	_, err := LoadZone(name)
	return name, err
}
