package latm

import (
	"github.com/rxd/rxd/internal/codec/aac"
	"github.com/rxd/rxd/reassembly/internal/quirk"
)

// settled is how many payloads in a row prove which form the elements have.
const settled = 3

// fillElement is the id of an AAC element that holds no audio.
const fillElement = 6

// A demuxer reads payloads in whichever form they fit: with room for a
// configuration or without. Senders often declare the wrong one.
type demuxer struct {
	quirks quirk.Log
	mux    muxConfig
	inBand bool
	proof  int // payloads read in that form, up to settled

	reading, other reading
	// opening holds the id and tag of the first AAC element of the last unit.
	opening int
}

// read fills d.reading, trying the other form only after a last fragment. A
// payload after a gap may be just the end of an element. As such an end has fitting
// lengths about once in 256 times, it must also open like the unit before.
func (d *demuxer) read(payload []byte, last, afterGap bool) error {
	payload, synced := cutSyncLayer(payload)
	if synced {
		d.quirks.Note("the sender leaves LOAS headers on its LATM elements: they are taken off")
	}
	err := d.reading.read(payload, d.mux, d.inBand || synced)
	swap := last && !synced && d.proof < settled && (err != nil || d.reading.elements > 1) &&
		d.other.read(payload, d.mux, !d.inBand) == nil && d.other.elements == 1
	switch {
	case swap:
		d.reading, d.other = d.other, d.reading
	case err != nil:
		return err
	case len(d.reading.units) == 0:
		return errLength
	}
	first := d.reading.units[0].data
	opening := first.Int(7)
	// The low-delay types have no ids, and fill data, such as the name of the
	// encoder before its first unit, says nothing of the next.
	tagged := d.mux.audio.ObjectType <= aac.LTP && d.opening>>4 != fillElement
	if afterGap && d.proof > 0 && (tagged && opening != d.opening || d.reading.elements > 1) {
		return errLength
	}
	if swap {
		d.inBand, d.proof = !d.inBand, 0
		d.quirks.Note("the LATM elements do not have the form that cpresent leads one to expect: going by the elements")
	}
	d.mux, d.opening, d.proof = d.reading.config, opening, min(d.proof+1, settled)
	return nil
}

// cutSyncLayer takes off the header of a LOAS frame that fills the payload.
func cutSyncLayer(payload []byte) (element []byte, ok bool) {
	const header = 3
	if len(payload) > header && payload[0] == 0x56 && payload[1]&0xE0 == 0xE0 &&
		int(payload[1]&0x1F)<<8|int(payload[2]) == len(payload)-header {
		return payload[header:], true
	}
	return payload, false
}
