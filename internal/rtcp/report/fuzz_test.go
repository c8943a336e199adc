package report

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtcp"
)

// FuzzHear checks that whatever a sender says, what we say next is sound.
func FuzzHear(f *testing.F) {
	seed, err := rtcp.Marshal([]rtcp.Packet{
		&rtcp.SenderReport{SSRC: 1, NTPTime: 1 << 60, Reports: []rtcp.ReceptionReport{{SSRC: 2}}},
		rtcp.NewCNAMESourceDescription(1, "name"),
		&rtcp.ExtendedReport{SenderSSRC: 1, Reports: []rtcp.ReportBlock{
			&rtcp.ReceiverReferenceTimeReportBlock{NTPTimestamp: 1 << 40},
			&rtcp.DLRRReportBlock{Reports: []rtcp.DLRRReport{{SSRC: 2, LastRR: 3, DLRR: 4}}},
			&rtcp.LossRLEReportBlock{Chunks: []rtcp.Chunk{1, 0}},
		}},
		&rtcp.Goodbye{Sources: []uint32{1}, Reason: "done"},
	})
	if err != nil {
		f.Fatal(err)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		now := time.Unix(1_700_000_000, 0)
		session := NewSession(Config{CNAME: "us", Extended: true, Random: rand.New(rand.NewPCG(1, 1))})
		session.Follow(1)
		session.Start(now)
		session.Reception.Count(7)

		parts, _ := Parse(data)
		if info := session.Receive(parts, len(data), now); info.RoundTrip < 0 || info.Wallclock < 0 || len(info.CNAME) > 255 {
			t.Fatalf("heard %+v", info)
		}
		ours, err := rtcp.Unmarshal(session.Regular(now.Add(time.Minute), 8))
		if err != nil || rtcp.CompoundPacket(ours).Validate() != nil {
			t.Fatalf("our report is unsound: %v", err)
		}
	})
}

// FuzzRunLengths decodes what runLengths encodes.
func FuzzRunLengths(f *testing.F) {
	f.Add(slices.Concat(slices.Repeat([]byte{1}, 20000), []byte{0, 2, 0}, make([]byte, 40)))
	f.Add(slices.Repeat([]byte{1, 0, 1}, 3000))
	f.Fuzz(func(t *testing.T, copies []byte) {
		chunks, covered := runLengths(copies, maxChunks)
		var received []bool
		for _, chunk := range chunks {
			if run, err := chunk.RunType(); err == nil {
				received = append(received, slices.Repeat([]bool{run == 1}, int(chunk.Value()))...)
			}
			for bit := 14; bit >= 0 && chunk.Type() == rtcp.BitVectorChunkType; bit-- {
				received = append(received, chunk.Value()>>bit&1 == 1)
			}
		}
		same := slices.EqualFunc(received, copies[:covered], func(got bool, n byte) bool { return got == (n > 0) })
		if !same || len(chunks)%2 != 0 || len(chunks) > maxChunks || covered < len(copies) && len(chunks) < maxChunks {
			t.Fatalf("%d chunks cover %d of %d numbers; right: %t", len(chunks), covered, len(copies), same)
		}
	})
}
