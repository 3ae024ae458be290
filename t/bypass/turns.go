// The turns of reach.c, between C and Go's own system calls.
package main

// #include <fcntl.h>
// #include <unistd.h>
// static int open_in_c(void) { return open("f", O_RDWR); }
import "C"

import (
	"fmt"
	"syscall"
	"unsafe"
)

var line = make([]byte, 8)

func readInC(fd int, count int) {
	for ; count > 0; count-- {
		C.read(C.int(fd), unsafe.Pointer(&line[0]), 8)
	}
	fmt.Printf("%s ", line[:7])
}

//export turns
func turns() {
	fd := int(C.open_in_c())
	readInC(fd, 50)
	readInC(fd, 10)
	syscall.Read(fd, line)
	fmt.Printf("%s ", line[:7])
	readInC(fd, 9)
	syscall.Write(fd, []byte("changed\n"))
	syscall.Close(fd)
	fd, _ = syscall.Open("g", syscall.O_RDONLY, 0)
	readInC(fd, 2000)
	readInC(int(C.open_in_c()), 71)
	fmt.Println("end")
}

func main() {
	turns()
}
