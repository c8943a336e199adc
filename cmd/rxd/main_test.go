//go:build unix

package main

import (
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
)

func TestCrashIsNotTakenForABadConfig(t *testing.T) {
	crashes := map[string]func(){
		"panic: in a goroutine":                       func() { panic("in a goroutine") },
		"fatal error: sync: unlock of unlocked mutex": new(sync.Mutex).Unlock,
	}
	if crash := crashes[os.Getenv("RXD_TEST_CRASH")]; crash != nil {
		_ = syscall.Setrlimit(syscall.RLIMIT_CORE, &syscall.Rlimit{}) // a core file would only be litter
		os.Args = []string{"rxd", "version"}
		execute()
		go crash()
		select {}
	}
	for message := range crashes {
		cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), "GOTRACEBACK=", "RXD_TEST_CRASH="+message)
		output, _ := cmd.CombinedOutput()
		if cmd.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGABRT || !strings.Contains(string(output), message) {
			t.Errorf("%v:\n%.500s", cmd.ProcessState, output)
		}
	}
}
