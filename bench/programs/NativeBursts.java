import com.sun.net.httpserver.HttpServer;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.Executors;
import java.util.zip.Deflater;

/** Each request compresses many entries at once. zlib takes its state from malloc, and one stream stays open. */
public class NativeBursts {
    static final ConcurrentLinkedQueue<Deflater> open = new ConcurrentLinkedQueue<>();

    static void compress() {
        byte[] input = "0123456789 the quick brown fox ".repeat(400).getBytes(), output = new byte[4096];
        List<Deflater> streams = new ArrayList<>();
        for (int i = 0; i < 200; i++) {
            Deflater stream = new Deflater();
            stream.setInput(input);
            stream.deflate(output, 0, output.length, Deflater.SYNC_FLUSH);
            streams.add(stream);
        }
        open.add(streams.remove(streams.size() - 1));
        streams.forEach(Deflater::end);
    }

    public static void main(String[] args) throws Exception {
        var address = new InetSocketAddress(InetAddress.getLoopbackAddress(), Integer.parseInt(args[0]));
        HttpServer server = HttpServer.create(address, 64);
        server.setExecutor(Executors.newFixedThreadPool(8));
        server.createContext("/", exchange -> {
            if (!exchange.getRequestURI().getPath().equals("/ready")) compress();
            exchange.sendResponseHeaders(200, -1);
            exchange.close();
        });
        server.start();
    }
}
