package clip

import _ "embed" // for the clip

//go:generate ffmpeg -v error -y -f lavfi -i testsrc2=size=320x180:rate=25 -frames:v 48 -c:v libx265 -crf 26 -x265-params log-level=error:info=0:frame-threads=1:keyint=16:open-gop=0:scenecut=0:bframes=2:b-adapt=0:b-pyramid=0:ctu=32:slices=3 clip.h265
//go:embed clip.h265
var h265Stream []byte

// H265 is like [H264], with a VPS too before each IDR.
func H265() []Unit {
	return nalPictures(h265Stream, func(header byte) bool { return header>>1 < 32 })
}
