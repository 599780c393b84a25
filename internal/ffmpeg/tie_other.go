//go:build !linux

package ffmpeg

import "syscall"

// tiedToUs has nothing to ask of this kernel. If we die, the child ends when it finds its pipe closed.
func tiedToUs() *syscall.SysProcAttr { return nil }
