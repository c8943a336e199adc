package framing

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rxd/rxd/reassembly"
)

// spellings lists the names of each format, which are also its file extensions.
var spellings = map[string][]string{
	ES:  append([]string{"es", "elementary", "annexb"}, slices.Collect(maps.Keys(usualExtensions))...),
	Raw: {"raw"},
	MKV: {"mkv", "mka", "matroska", "webm"},
	TS:  {"ts", "mpegts", "mpeg-ts", "m2t", "m2ts", "mts"},
}

// usualExtensions maps each extension that names an elementary stream to the
// one that [Extension] gives for it.
var usualExtensions = map[string]string{
	"h264": ".h264", "264": ".h264", "avc": ".h264", "h265": ".h265", "265": ".h265", "hevc": ".h265",
	"m4v": ".m4v", "h263": ".h263", "263": ".h263", "ivf": ".ivf",
	"aac": ".aac", "adts": ".aac", "loas": ".loas", "latm": ".loas",
	"opus": ".opus", "ogg": ".opus", "oga": ".opus", "wav": ".wav",
}

// foreignExtensions promise a container or a codec that is not written here.
var foreignExtensions = []string{
	"3g2", "3gp", "ac3", "aif", "aiff", "amr", "asf", "au", "avi", "caf", "f4v", "flac", "flv", "gif", "jpeg", "jpg",
	"m3u8", "m4a", "m4s", "mjpeg", "mov", "mp2", "mp3", "mp4", "mpd", "mpeg", "mpg", "mxf", "nut", "ogv", "png",
	"vob", "wma", "wmv", "y4m", "yuv",
}

// A placing says where a codec can go. Every codec can go to ES and to Raw.
type placing struct {
	extension  string // of its elementary stream
	containers []string
}

var placings = map[reassembly.Codec]placing{
	reassembly.H264:       {".h264", []string{MKV, TS}},
	reassembly.H265:       {".h265", []string{MKV, TS}},
	reassembly.MPEG4Video: {".m4v", []string{MKV, TS}},
	reassembly.H263:       {".h263", []string{MKV}},
	reassembly.VP8:        {".ivf", []string{MKV}},
	reassembly.AAC:        {".aac", []string{MKV, TS}},
	reassembly.Opus:       {".opus", []string{MKV, TS}},
	reassembly.PCMU:       {".wav", []string{MKV}},
	reassembly.PCMA:       {".wav", []string{MKV}},
	reassembly.MPEGTS:     {".ts", []string{TS}},
	reassembly.Opaque:     {".raw", nil},
}

// Choose returns the format of an output: the one named, else the one of the
// path's extension, else [ES]. It refuses an extension that would mislead.
func Choose(name, path string) (string, error) {
	if name != "" {
		if format := spelledAs(name); format != "" {
			return format, nil
		}
		return "", unknownFormat(name)
	}
	extension := extensionOf(path)
	if slices.Contains(foreignExtensions, extension) {
		return "", fmt.Errorf("rxd does not write .%[1]s files: write .mkv or .ts, "+
			"which ffmpeg converts (--format mkv -o - | ffmpeg -i - out.%[1]s)", extension)
	}
	if format := spelledAs(extension); format != "" {
		return format, nil
	}
	return ES, nil
}

func extensionOf(path string) string {
	return strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
}

// Misleads reports whether a path's extension names an elementary stream other
// than the one that [ES] makes of the format.
func Misleads(path string, f *reassembly.Format) bool {
	usual, named := usualExtensions[extensionOf(path)]
	return named && usual != Extension(ES, f)
}

func spelledAs(word string) string {
	for format, words := range spellings {
		if slices.Contains(words, strings.ToLower(word)) {
			return format
		}
	}
	return ""
}

func unknownFormat(name string) error {
	return fmt.Errorf("unknown format %q: use es, raw, mkv or ts", name)
}

// Check reports whether a format can hold tracks of these codecs. An empty
// codec is yet to be recognised, and passes.
func Check(format string, codecs []reassembly.Codec) error {
	if err := checkTracks(format, len(codecs)); err != nil {
		return err
	}
	if len(codecs) > 1 && slices.Contains(codecs, reassembly.MPEGTS) {
		return errors.New("an MPEG-TS track is passed through and cannot share an output: choose one track with --track")
	}
	for _, codec := range codecs {
		if codec != "" && !holds(format, codec) {
			return fmt.Errorf("format %s cannot hold %s: %s", format, codec, remedy(codec, len(codecs)))
		}
	}
	return nil
}

func checkTracks(format string, tracks int) error {
	switch {
	case spellings[format] == nil:
		return unknownFormat(format)
	case tracks > 1 && (format == ES || format == Raw):
		return fmt.Errorf("format %s holds one track and there are %d: "+
			"choose one with --track, or keep them all with --format mkv", format, tracks)
	case format == MKV && tracks > maxMatroskaTracks:
		return fmt.Errorf("format mkv holds at most %d tracks and there are %d: choose one with --track",
			maxMatroskaTracks, tracks)
	case format == TS && tracks > maxTransportTracks:
		return fmt.Errorf("format ts holds at most %d tracks and there are %d: use --format mkv",
			maxTransportTracks, tracks)
	}
	return nil
}

func holds(format string, codec reassembly.Codec) bool {
	return format == ES || format == Raw || slices.Contains(placings[codec].containers, format)
}

// remedy names a way to write a codec that is one of several tracks, or alone.
func remedy(codec reassembly.Codec, tracks int) string {
	switch containers := placings[codec].containers; {
	case len(containers) > 0:
		return "use --format " + containers[0]
	case tracks > 1:
		return "give each track its own output with --track, and this one --format raw"
	default:
		return "use --format raw"
	}
}

// Extension returns the usual end of a file's name, such as ".h264". Only [ES]
// depends on the track's format, which may be nil.
func Extension(format string, f *reassembly.Format) string {
	if format != ES || f == nil || placings[f.Codec].extension == "" {
		return "." + format
	}
	if coder, err := newAACCoder(f); err == nil && coder.loas {
		return ".loas"
	}
	return placings[f.Codec].extension
}
