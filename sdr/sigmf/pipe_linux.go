package sigmf

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// pipeBytes is the most that Linux grants an ordinary user by default.
const pipeBytes = 1 << 20

// enlargePipe lets a whole window pass without a switch of process every 64 KiB.
func enlargePipe(file any) {
	conn, ok := file.(syscall.Conn)
	if !ok {
		return
	}
	if raw, err := conn.SyscallConn(); err == nil {
		// Failure means that it is no pipe, or stays small: only speed suffers.
		_ = raw.Control(func(fd uintptr) { _, _ = unix.FcntlInt(fd, unix.F_SETPIPE_SZ, pipeBytes) })
	}
}
