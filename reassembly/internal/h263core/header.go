package h263core

// A pictureType is the picture type code of MPPTYPE (H.263 §5.1.4.3).
type pictureType int

const (
	intra pictureType = iota
	inter
	improvedPB
	bidirectional
	enhancedIntra
	enhancedInter
)

// The source formats that are not a standard size (H.263 §5.1.3, §5.1.4.2).
const (
	customFormat   = 6
	extendedFormat = 7
)

// standardSizes is indexed by source format: sub-QCIF to 16CIF.
var standardSizes = [8]size{1: {128, 96}, 2: {176, 144}, 3: {352, 288}, 4: {704, 576}, 5: {1408, 1152}}

// standardPeriod is one tick of the 29.97 Hz picture clock, at 90 kHz.
const standardPeriod = 3003

type size struct{ width, height int }

// options are what a complete picture header says and an abbreviated one
// inherits. The zero value means that they are unknown.
type options struct {
	size
	period             int // of the picture clock, at 90 kHz
	customClock        bool
	arithmetic         bool // Annex E
	slices             bool // Annex K
	freeSlices         bool // rectangular, or in any order
	referenceSelection bool // Annex N
}

// A header is what reassembly needs of a picture header (H.263 §5.1).
type header struct {
	options
	kind        pictureType
	abbreviated bool // UFEP is 000
	multipoint  bool // Annex C
	reduced     bool // Annex Q
	// end is the bit position after the last PEI, or 0 if it is unknown.
	end int
}

// parseHeader reads the header of a picture that begins with its start code.
// An abbreviated header takes the inherited options.
func parseHeader(picture []byte, inherited options) (h header, ok bool) {
	r := bitReader{data: picture}
	r.skip(22 + 8) // PSC, TR
	if r.read(2) != 0b10 {
		return h, false
	}
	r.skip(3) // split screen, document camera, freeze release

	var followed bool
	if format := r.read(3); format != extendedFormat {
		h.parseBaseline(&r, format)
		ok, followed = h.width > 0, true
	} else {
		ok, followed = h.parseExtended(&r, inherited)
	}
	if !ok || r.position > 8*len(picture) {
		return header{}, false
	}
	for r.flag() { // PEI
		r.skip(8) // PSUPP
	}
	if followed && r.position <= 8*len(picture) {
		h.end = r.position
	}
	return h, true
}

// parseBaseline reads from the ninth bit of PTYPE up to PEI.
func (h *header) parseBaseline(r *bitReader, format int) {
	h.size, h.period = standardSizes[format], standardPeriod
	h.kind = pictureType(r.read(1))
	r.skip(1) // unrestricted motion vectors
	h.arithmetic = r.flag()
	r.skip(1) // advanced prediction
	pbFrame := r.flag()
	r.skip(5) // PQUANT
	h.parseMultipoint(r)
	if pbFrame {
		r.skip(3 + 2) // TRB, DBQUANT
	}
}

// parseExtended reads from PLUSPTYPE up to PEI. It cannot follow a header to
// there through a back-channel message or resampling parameters, nor an
// abbreviated one without its options.
func (h *header) parseExtended(r *bitReader, inherited options) (ok, followed bool) {
	var format int
	var unrestrictedVectors bool
	switch r.read(3) { // UFEP
	case 0:
		h.options, h.abbreviated = inherited, true
	case 1:
		format, unrestrictedVectors = h.parseOptionalType(r)
	default:
		return false, false
	}
	h.kind = pictureType(r.read(3))
	resampled := r.flag()
	h.reduced = r.flag()
	r.skip(4) // rounding type, 001
	h.parseMultipoint(r)

	if !h.abbreviated {
		h.parseSizeAndClock(r, format)
	}
	if h.customClock {
		r.skip(2) // ETR
	}
	if unrestrictedVectors && !r.flag() {
		r.skip(1) // UUI is 1 or 01
	}
	if h.slices && !h.abbreviated {
		h.freeSlices = r.read(2) != 0
	}
	followed = h.skipReferences(r) && !resampled && h.width > 0
	r.skip(5) // PQUANT
	if h.kind == improvedPB {
		r.skip(3 + 2) // TRB, DBQUANT
		if h.customClock {
			r.skip(2) // TRB is longer
		}
	}
	return h.kind <= enhancedInter && (h.abbreviated || h.width > 0 && h.height > 0), followed
}

// parseOptionalType reads OPPTYPE.
func (h *header) parseOptionalType(r *bitReader) (format int, unrestrictedVectors bool) {
	format = r.read(3)
	h.customClock = r.flag()
	unrestrictedVectors = r.flag()
	h.arithmetic = r.flag()
	r.skip(3) // Annexes F, I and J
	h.slices = r.flag()
	h.referenceSelection = r.flag()
	r.skip(3 + 4) // Annexes R, S and T; 1000
	return format, unrestrictedVectors
}

func (h *header) parseMultipoint(r *bitReader) {
	if h.multipoint = r.flag(); h.multipoint {
		r.skip(2) // PSBI
	}
}

// parseSizeAndClock reads CPFMT, EPAR and CPCFC, where present.
func (h *header) parseSizeAndClock(r *bitReader, format int) {
	const extendedAspect = 15
	h.size, h.period = standardSizes[format], standardPeriod
	if format == customFormat {
		aspect := r.read(4)
		h.width = (r.read(9) + 1) * 4
		r.skip(1)
		h.height = r.read(9) * 4
		if aspect == extendedAspect {
			r.skip(16)
		}
	}
	if h.customClock {
		conversion := 1000 + r.read(1)
		h.period = conversion * r.read(7) / 20 // RFC 4629 §3.1
	}
}

// skipReferences passes the fields of Annexes O and N, and reports whether it
// reached their end.
func (h *header) skipReferences(r *bitReader) bool {
	if h.kind >= bidirectional {
		r.skip(4) // ELNUM
		if !h.abbreviated {
			r.skip(4) // RLNUM
		}
	}
	if !h.referenceSelection {
		return true
	}
	if !h.abbreviated {
		r.skip(3) // RPSMF
	}
	if r.flag() { // TRPI
		r.skip(10) // TRP
	}
	return r.read(2) == 0b01 // BCI: no back-channel message
}
