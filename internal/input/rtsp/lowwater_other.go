//go:build !linux

package rtsp

import "net"

// setLowWater reports false: here a read would leave what is below the mark.
func setLowWater(*net.TCPConn, int) bool { return false }
