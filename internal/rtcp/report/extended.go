package report

import (
	"math"
	"slices"

	"github.com/pion/rtcp"
)

const (
	// maxSpan is how many numbers an extended report looks back over. RFC 3611
	// §4.1 allows up to 65533.
	maxSpan = 60000
	// maxChunks keeps a loss report within one Ethernet frame. Past it, the
	// run lengths stop short of the interval's end.
	maxChunks = 400
	// Beyond freeChunks, each chunk takes so many received packets, which keeps
	// the report a small share of what came.
	freeChunks      = 32
	packetsPerChunk = 4

	vectorBits  = 15
	longestRun  = 1<<14 - 1
	vectorChunk = 1 << 15
	receivedRun = 1 << 14
)

// extendedStats is what RFC 3611 §4.1 and §4.6 report about an interval.
type extendedStats struct {
	begun    bool
	begin    int64
	copies   []uint8 // received of each number from begin on
	received int

	// Of the changes in transit time, in ticks.
	samples, least, most, sum, sumOfSquares float64
}

func (e *extendedStats) count(number int64) {
	if !e.begun {
		e.begun, e.begin = true, number
	}
	if number < e.begin {
		return
	}
	e.received++
	if number-e.begin >= maxSpan {
		e.forgetBelow(number - maxSpan/2)
	}
	for int64(len(e.copies)) <= number-e.begin {
		e.copies = append(e.copies, 0)
	}
	if copies := &e.copies[number-e.begin]; *copies < math.MaxUint8 {
		*copies++
	}
}

func (e *extendedStats) forgetBelow(number int64) {
	e.copies = slices.Delete(e.copies, 0, int(min(number-e.begin, int64(len(e.copies)))))
	e.begin = number
}

func (e *extendedStats) time(transitChange float64) {
	if e.samples == 0 {
		e.least = transitChange
	}
	e.samples++
	e.least, e.most = min(e.least, transitChange), max(e.most, transitChange)
	e.sum += transitChange
	e.sumOfSquares += transitChange * transitChange
}

// blocks reports on the numbers below settled, and starts a new interval there.
func (e *extendedStats) blocks(ssrc uint32, settled int64) []rtcp.ReportBlock {
	span := min(settled-e.begin, int64(len(e.copies)))
	if span <= 0 {
		return nil
	}
	copies := e.copies[:span]
	chunks, covered := runLengths(copies, min(freeChunks+e.received/packetsPerChunk, maxChunks))
	blocks := []rtcp.ReportBlock{
		&rtcp.LossRLEReportBlock{SSRC: ssrc, BeginSeq: uint16(e.begin), EndSeq: uint16(e.begin + int64(covered)), Chunks: chunks},
		e.summary(ssrc, copies),
	}
	e.forgetBelow(e.begin + span)
	*e = extendedStats{begun: true, begin: e.begin, copies: e.copies}
	return blocks
}

func (e *extendedStats) summary(ssrc uint32, copies []uint8) *rtcp.StatisticsSummaryReportBlock {
	summary := &rtcp.StatisticsSummaryReportBlock{
		SSRC: ssrc, BeginSeq: uint16(e.begin), EndSeq: uint16(e.begin + int64(len(copies))),
		LossReports: true, DuplicateReports: true, JitterReports: e.samples > 0,
	}
	for _, n := range copies {
		if n == 0 {
			summary.LostPackets++
		} else {
			summary.DupPackets += uint32(n - 1)
		}
	}
	if e.samples > 0 {
		field := func(ticks float64) uint32 { return uint32(min(math.Round(ticks), math.MaxUint32)) }
		mean := e.sum / e.samples
		summary.MinJitter, summary.MaxJitter, summary.MeanJitter = field(e.least), field(e.most), field(mean)
		summary.DevJitter = field(math.Sqrt(max(0, e.sumOfSquares/e.samples-mean*mean)))
	}
	return summary
}

// runLengths encodes which numbers came, and returns how many it covered.
func runLengths(copies []uint8, limit int) (chunks []rtcp.Chunk, covered int) {
	for covered < len(copies) && len(chunks) < limit {
		chunk, length := nextChunk(copies[covered:])
		chunks, covered = append(chunks, chunk), covered+length
	}
	if len(chunks)%2 != 0 {
		chunks = append(chunks, 0) // a null chunk pads to 32 bits
	}
	return chunks, covered
}

func nextChunk(copies []uint8) (chunk rtcp.Chunk, length int) {
	received := copies[0] > 0
	for length < min(len(copies), longestRun) && (copies[length] > 0) == received {
		length++
	}
	if length >= vectorBits || len(copies) < vectorBits {
		if received {
			chunk = receivedRun
		}
		return chunk | rtcp.Chunk(length), length
	}
	for _, n := range copies[:vectorBits] {
		chunk = chunk<<1 | rtcp.Chunk(min(n, 1))
	}
	return vectorChunk | chunk, vectorBits
}
