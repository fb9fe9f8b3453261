package example;

import com.google.gson.Gson;
import com.google.gson.reflect.TypeToken;
import com.google.protobuf.Any;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.rpc.ErrorInfo;
import io.grpc.ChannelCredentials;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.StatusRuntimeException;
import io.grpc.TlsChannelCredentials;
import io.grpc.protobuf.StatusProto;
import io.grpc.stub.MetadataUtils;
import java.io.IOException;
import java.io.InputStream;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.concurrent.TimeUnit;

/** Connects to lora-access. Copy this file, with grpc-service-config.json as a resource. */
public final class Connection {
  private Connection() {}

  /** Takes http://HOST:PORT or https://HOST:PORT. The key may be null. */
  public static ManagedChannel connect(String url, String key) throws IOException {
    URI server = URI.create(url);
    ChannelCredentials security =
        server.getScheme().equals("https")
            ? TlsChannelCredentials.create()
            : InsecureChannelCredentials.create();
    Metadata headers = new Metadata();
    if (key != null) {
      headers.put(
          Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER), "Bearer " + key);
    }
    return Grpc.newChannelBuilder("dns:///" + server.getAuthority(), security)
        .defaultServiceConfig(serviceConfig())
        // Without pings, a frozen replica would keep getting its share of the calls.
        // grpc-java pings at most every 10 seconds.
        .keepAliveTime(10, TimeUnit.SECONDS)
        .keepAliveTimeout(3, TimeUnit.SECONDS)
        .intercept(MetadataUtils.newAttachHeadersInterceptor(headers))
        .build();
  }

  /** Returns a stable name such as SLUG_TAKEN, or "" if the error did not come from the server. */
  public static String reason(StatusRuntimeException error) throws InvalidProtocolBufferException {
    for (Any detail : StatusProto.fromThrowable(error).getDetailsList()) {
      if (detail.is(ErrorInfo.class)) {
        return detail.unpack(ErrorInfo.class).getReason();
      }
    }
    return "";
  }

  private static Map<String, ?> serviceConfig() throws IOException {
    try (InputStream file = Connection.class.getResourceAsStream("/grpc-service-config.json")) {
      String json = new String(file.readAllBytes(), StandardCharsets.UTF_8);
      return new Gson().fromJson(json, new TypeToken<Map<String, Object>>() {});
    }
  }
}
