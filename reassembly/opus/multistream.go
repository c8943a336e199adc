package opus

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/rxd/rxd/reassembly"
)

const (
	maxChannels = 255
	// unusedChannel in a mapping stands for a channel that is silent.
	unusedChannel = 255

	// The fields of a channel mapping table (RFC 7845 §5.1.1).
	streamsAt, coupledAt, mappingAt = 0, 1, 2
)

// usualTables are the mapping tables that libopus chooses, from three channels on.
var usualTables = map[int][]byte{
	3: {2, 1, 0, 2, 1},
	4: {2, 2, 0, 1, 2, 3},
	5: {3, 2, 0, 4, 1, 2, 3},
	6: {4, 2, 0, 4, 1, 2, 3, 5},
	7: {4, 3, 0, 4, 1, 2, 3, 5, 6},
	8: {5, 3, 0, 6, 1, 2, 3, 4, 5, 7},
}

// NewMultistream returns a reassembler of Opus with several streams in each
// packet, which libwebrtc and GStreamer send as "multiopus". It takes the
// parameters num_streams, coupled_streams and channel_mapping. Without them,
// three to eight channels have the usual layout.
func NewMultistream(config reassembly.Config) (*Reassembler, error) {
	table, err := mappingTable(config)
	if err != nil {
		return nil, err
	}
	return &Reassembler{emit: config.Emit, format: &reassembly.Format{
		Kind: reassembly.Audio, Codec: reassembly.MultiOpus, ClockRate: config.ClockRate,
		Config: table, SampleRate: sampleRate, Channels: len(table) - mappingAt,
	}}, nil
}

func mappingTable(config reassembly.Config) ([]byte, error) {
	mapping, given := config.Params["channel_mapping"]
	if usual := usualTables[config.Channels]; !given && usual != nil {
		return usual, nil
	} else if !given {
		return nil, errors.New("fmtp must give the layout, as in channel_mapping=0,4,1,2,3,5;num_streams=4;coupled_streams=2")
	}
	streams, err := config.Params.Int("num_streams", 0, maxChannels)
	if err != nil {
		return nil, err
	}
	coupled, err := config.Params.Int("coupled_streams", 0, min(streams, maxChannels-streams))
	if err != nil {
		return nil, err
	}
	table := []byte{streamsAt: byte(streams), coupledAt: byte(coupled)}
	for field := range strings.SplitSeq(mapping, ",") {
		index, err := strconv.ParseUint(strings.TrimSpace(field), 10, 8)
		if err != nil || streams == 0 || int64(index) >= streams+coupled && index != unusedChannel || len(table) == mappingAt+maxChannels {
			return nil, fmt.Errorf("fmtp parameter channel_mapping must list up to %d numbers below %d, which is num_streams plus coupled_streams",
				maxChannels, streams+coupled)
		}
		table = append(table, byte(index))
	}
	return table, nil
}
