package sender

import (
	"context"
	"net"
	"net/netip"
	"time"
)

// Play sends each datagram to a loopback address at its time, counted from now.
func Play(ctx context.Context, address string, datagrams []Datagram) error {
	to, err := netip.ParseAddrPort(address)
	if err != nil {
		return err
	}
	// Not connected, so a receiver that has gone is no error.
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: to.Addr().AsSlice()})
	if err != nil {
		return err
	}
	defer conn.Close()
	start := time.Now()
	for _, datagram := range datagrams {
		if early := time.Until(start.Add(datagram.At)); early > 0 {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-time.After(early):
			}
		}
		if _, err := conn.WriteToUDPAddrPort(datagram.Data, to); err != nil {
			return err
		}
	}
	return nil
}
