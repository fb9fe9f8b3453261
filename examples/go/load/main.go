// The Go caller of the fault tests. examples/README.md describes it.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	mathrand "math/rand/v2"
	"os"
	"strings"
	"time"

	"example.com/lora-access/connection"
	access "example.com/lora-access/generated/lora/access/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const workers = 4

var actor = &access.Actor{UserId: "go"}

type caller struct {
	channel     *grpc.ClientConn
	workspaceID string
}

func (c caller) createWorkspace() (string, error) {
	name := rand.Text()
	request := &access.CreateWorkspaceRequest{Actor: actor, Name: name, OwnerEmail: "go@example.com"}
	response, err := access.NewWorkspaceServiceClient(c.channel).CreateWorkspace(context.Background(), request)
	return response.GetWorkspace().GetId(), err
}

func (c caller) check(ctx context.Context) error {
	request := &access.CheckRequest{Actor: actor, WorkspaceId: c.workspaceID, Action: access.Action_ACTION_DELETE_WORKSPACE}
	decision, err := access.NewPermissionServiceClient(c.channel).Check(ctx, request)
	if err == nil && !decision.GetAllowed() {
		return errors.New("denied")
	}
	return err
}

func (c caller) callSteadily() {
	for number := 0; ; number++ {
		start := time.Now().UnixMilli()
		var err error
		if number%10 == 0 {
			_, err = c.createWorkspace()
		} else {
			err = c.check(context.Background())
		}
		if err == nil {
			fmt.Println(start, "ok")
		} else {
			fmt.Println(start, "failed:", err)
		}
		time.Sleep(50 * time.Millisecond)
	}
}

func (c caller) callHastily(signalFile string) {
	for range time.Tick(10 * time.Millisecond) {
		if _, err := os.Stat(signalFile); err == nil {
			ctx, cancel := context.WithTimeout(context.Background(), mathrand.N(2*time.Millisecond))
			if status.Code(c.check(ctx)) == codes.DeadlineExceeded {
				fmt.Println("timeout")
			}
			cancel()
		}
	}
}

func main() {
	directory := os.Args[1]
	key, keyErr := os.ReadFile(directory + "/key")
	config, configErr := os.ReadFile("deploy/grpc-service-config.json")
	channel, err := connection.Connect(os.Getenv("LORA_ACCESS_SERVER"), strings.TrimSpace(string(key)), string(config))
	if err := errors.Join(keyErr, configErr, err); err != nil {
		log.Fatal(err)
	}
	c := caller{channel: channel}
	if c.workspaceID, err = c.createWorkspace(); err != nil {
		log.Fatal(err)
	}
	for range workers {
		go c.callSteadily()
		go c.callHastily(directory + "/hasty")
	}
	select {}
}
