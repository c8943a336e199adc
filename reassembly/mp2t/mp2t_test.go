package mp2t_test

import (
	"bytes"
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/mp2t"
)

// transport returns transport packets that differ from each other.
func transport(count int) (data []byte) {
	for i := range count {
		data = append(append(data, 0x47), bytes.Repeat([]byte{byte(i)}, 187)...)
	}
	return data
}

func TestPayloadsPassThrough(t *testing.T) {
	payloads := sender.Bare(transport(20), 7*188, 900, 90000)
	frames := harness.New(t, mp2t.New, 90000, "").Play(payloads, 1)
	if len(frames) != 2 || frames[0].AfterLoss || !frames[1].AfterLoss {
		t.Fatalf("got %+v", frames)
	}
	for i, frame := range frames {
		if sent := payloads[2*i]; !bytes.Equal(frame.Data, sent.Data) || frame.PTS != sent.Timestamp || !frame.Keyframe {
			t.Errorf("frame %d differs from its payload", i)
		}
	}
}

func TestSpareBytesAreLeftOut(t *testing.T) {
	r := harness.New(t, mp2t.New, 90000, "")
	payload := sender.Payload{Data: append(transport(2), 0, 0, 0, 0)}
	frames := r.Play([]sender.Payload{payload, payload})
	if len(frames) != 2 || !bytes.Equal(frames[1].Data, transport(2)) || frames[1].AfterLoss || len(r.Warnings) != 1 {
		t.Errorf("%d frames, warnings %q", len(frames), r.Warnings)
	}
}

func TestPayloadOutOfSyncCountsAsLost(t *testing.T) {
	for _, data := range [][]byte{nil, transport(1)[:100], make([]byte, 7*188), append(transport(1), make([]byte, 188)...)} {
		r := harness.New(t, mp2t.New, 90000, "")
		if frames := r.Play([]sender.Payload{{Data: data}, {Data: transport(1)}}); len(r.Errors) != 1 || len(frames) != 1 || !frames[0].AfterLoss {
			t.Errorf("%d bytes: errors %v, %d frames", len(data), r.Errors, len(frames))
		}
	}
}
