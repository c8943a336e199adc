package mpeg4generic

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/quirk"
)

// Ceilings on fmtp parameters.
const (
	maxFieldBits           = 32
	maxDisplacementSeconds = 60
)

// The modes of RFC 3640 §3.3, in lower case.
const (
	modeCELPCBR = "celp-cbr"
	modeCELPVBR = "celp-vbr"
	modeAACLBR  = "aac-lbr"
	modeAACHBR  = "aac-hbr"
)

// modeLayouts holds the header of each mode that fixes one.
var modeLayouts = map[string]layout{
	modeCELPVBR: {size: 6, index: 2, indexDelta: 2},
	modeAACLBR:  {size: 6, index: 2, indexDelta: 2},
	modeAACHBR:  {size: 13, index: 3, indexDelta: 3},
}

// params holds the fmtp parameters of RFC 3640 §4.1, with 0 for absent ones.
type params struct {
	mode                   string
	streamType, objectType int64
	layout                 layout
	constantDuration       int64
	maxDisplacement        int64
	bufferSize             int64
}

func parseParams(fmtp reassembly.Params, quirks *quirk.Log) (p params, err error) {
	number := func(name string, limit int64) int64 {
		value, fault := fmtp.Int(name, 0, limit)
		err = cmp.Or(err, fault)
		return value
	}
	width := func(name string) int { return int(number(name, maxFieldBits)) }
	p = params{
		mode:       strings.ToLower(fmtp["mode"]),
		streamType: number("streamType", math.MaxUint8),
		objectType: number("objectType", math.MaxUint8),
		layout: layout{
			size: width("sizeLength"), index: width("indexLength"), indexDelta: width("indexDeltaLength"),
			cts: width("CTSDeltaLength"), dts: width("DTSDeltaLength"), rap: int(number("randomAccessIndication", 1)),
			state: width("streamStateIndication"), auxiliary: width("auxiliaryDataSizeLength"),
			constantSize: number("constantSize", maxUnitSize),
		},
		constantDuration: number("constantDuration", math.MaxInt32),
		maxDisplacement:  number("maxDisplacement", math.MaxUint32),
		bufferSize:       number("de-interleaveBufferSize", maxBufferSize),
	}
	if p.layout.size > 0 && p.layout.constantSize > 0 {
		p.layout.constantSize = 0
		quirks.Note("the fmtp has both sizeLength and constantSize: going by the size in each header")
	}
	return p, err
}

// fixesIndex reports whether AU-Index is bound to be 0, so that order comes
// from timestamps whatever a sender puts there.
func (p params) fixesIndex() bool {
	_, named := modeLayouts[p.mode]
	return named || p.constantDuration > 0
}

// layouts returns the layouts that packets may have, the likeliest first. There
// are two if the fmtp leaves out widths that its mode, or AAC, usually has.
func (p params) layouts(fmtp reassembly.Params, isAAC bool) ([]layout, error) {
	usual, named := modeLayouts[p.mode]
	if !named && isAAC && (p.mode == "" || p.layout == layout{}) {
		usual = modeLayouts[modeAACHBR]
	}
	completed := p.layout
	if completed.constantSize == 0 {
		completed.size = givenOr(fmtp, "sizelength", completed.size, usual.size)
		completed.index = givenOr(fmtp, "indexlength", completed.index, usual.index)
		completed.indexDelta = givenOr(fmtp, "indexdeltalength", completed.indexDelta, usual.indexDelta)
	}
	switch {
	case named && completed.size == 0 && completed.constantSize == 0:
		return nil, fmt.Errorf("fmtp parameter sizeLength is 0: mode %s needs it to be %d", fmtp["mode"], usual.size)
	case p.mode == modeCELPCBR && completed.size == 0 && completed.constantSize == 0:
		return nil, errors.New("fmtp parameter constantSize is missing or 0: mode CELP-cbr needs the size of a unit")
	case completed.commonBits() == 0 && completed.indexDelta == 0 && completed.index > 0:
		return nil, errors.New("fmtp parameter indexLength alone makes AU headers of zero width: add sizeLength or indexDeltaLength")
	case completed.commonBits() == 0 && completed.indexDelta > 0 && completed.index == 0:
		return nil, errors.New("fmtp parameter indexDeltaLength alone makes an AU header of zero width: add sizeLength or indexLength")
	case completed == p.layout || p.layout.size == 0 && (named || p.layout.hasHeaders()):
		return []layout{completed}, nil
	default:
		return []layout{completed, p.layout}, nil
	}
}

func givenOr(fmtp reassembly.Params, name string, given, otherwise int) int {
	if _, ok := fmtp[name]; ok {
		return given
	}
	return otherwise
}
